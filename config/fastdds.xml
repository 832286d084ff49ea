<?xml version="1.0" encoding="UTF-8"?>
<!-- The nodes take their data over UDP only. Shared memory has locks that a frozen or killed
     process can hold against the others; a datagram that cannot be delivered is just dropped. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="gangue_sorting" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
