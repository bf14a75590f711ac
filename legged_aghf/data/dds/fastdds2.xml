<?xml version="1.0" encoding="UTF-8"?>
<!-- Resend a lost piece of a plan within 10 ms. Heartbeats are sent only while something is not acknowledged. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="legged_aghf" is_default_profile="true">
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>10000000</nanosec>
      </heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
