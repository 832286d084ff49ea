<?xml version="1.0" encoding="UTF-8"?>
<!-- The nodes refuse shared memory on purpose (gangue_sorting/nodes/transport.py). Fast DDS would
     log that as three errors for each node, so its own log is off. ROS still reports its errors. -->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <log>
    <use_default>FALSE</use_default>
  </log>
</dds>
