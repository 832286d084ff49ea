# CiA 402 drives on CANopen, a bus for each arm. The I/O modules stay on Modbus.
# Give this after any file that sets the drives' ports. See docs/canopen.md.
format_version: 1
hardware:
  drives:
    profile: cia402 # for a mock; on a plant, the path of your vendor's EDS file
    port: "can+socketcan://can_arm{arm}" # with no {arm}, one bus for the cell
    baud_rate: 1000000
    device_id: null
    first_device_id: 1 # node ids: x, y, z and yaw of arm 1 are 1 to 4, of arm 2 are 5 to 8
  arm_io: {first_device_id: 101}
