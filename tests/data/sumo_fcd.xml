<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-20T01:06:07.630483+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="net.xml"/>
        <route-files value="routes.xml"/>
    </input>

    <output>
        <fcd-output value="fcd.xml"/>
    </output>

    <time>
        <end value="6"/>
        <step-length value="0.5"/>
    </time>

    <report>
        <xml-validation value="never"/>
    </report>

</sumoConfiguration>
-->

<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00">
        <vehicle id="car" x="10.30" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="13.89" pos="5.10" lane="A0B0_1" slope="0.00"/>
    </timestep>
    <timestep time="0.50">
        <vehicle id="car" x="17.36" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="14.12" pos="12.16" lane="A0B0_1" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="car" x="24.58" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="14.45" pos="19.38" lane="A0B0_1" slope="0.00"/>
        <person id="walker" x="5.20" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="1.50">
        <vehicle id="car" x="31.71" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="14.24" pos="26.51" lane="A0B0_1" slope="0.00"/>
        <person id="walker" x="5.74" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.07" pos="0.54" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="car" x="38.96" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="14.50" pos="33.76" lane="A0B0_1" slope="0.00"/>
        <person id="car" x="4.80" y="5.20" angle="0.00" type="DEFAULT_PEDTYPE" speed="0.00" pos="0.00" edge="A0A1" slope="0.00"/>
        <person id="walker" x="6.29" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.12" pos="1.09" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="2.50">
        <vehicle id="car" x="45.31" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="12.70" pos="40.11" lane="A0B0_1" slope="0.00"/>
        <person id="car" x="4.80" y="5.90" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.39" pos="0.70" edge="A0A1" slope="0.00"/>
        <person id="walker" x="6.88" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.18" pos="1.68" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="car" x="50.53" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="10.45" pos="45.33" lane="A0B0_1" slope="0.00"/>
        <person id="car" x="4.80" y="6.51" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.24" pos="1.31" edge="A0A1" slope="0.00"/>
        <person id="walker" x="7.53" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.29" pos="2.33" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="3.50">
        <vehicle id="car" x="54.64" y="-1.60" angle="90.00" type="DEFAULT_VEHTYPE" speed="8.20" pos="49.44" lane="A0B0_1" slope="0.00"/>
        <person id="car" x="4.80" y="7.11" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.19" pos="1.91" edge="A0A1" slope="0.00"/>
        <person id="walker" x="8.15" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.24" pos="2.95" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car" x="58.26" y="-0.89" angle="81.71" type="DEFAULT_VEHTYPE" speed="7.48" pos="3.58" lane=":B0_1_0" slope="0.00"/>
        <person id="car" x="4.80" y="7.74" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.25" pos="2.54" edge="A0A1" slope="0.00"/>
        <person id="walker" x="8.70" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.11" pos="3.50" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="4.50">
        <vehicle id="car" x="60.70" y="1.44" angle="54.61" type="DEFAULT_VEHTYPE" speed="6.94" pos="7.05" lane=":B0_1_0" slope="0.00"/>
        <person id="car" x="4.80" y="8.44" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.40" pos="3.24" edge="A0A1" slope="0.00"/>
        <person id="walker" x="9.27" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.13" pos="4.07" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car" x="61.58" y="5.04" angle="17.95" type="DEFAULT_VEHTYPE" speed="7.53" pos="10.81" lane=":B0_1_0" slope="0.00"/>
        <person id="car" x="4.80" y="9.07" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.27" pos="3.87" edge="A0A1" slope="0.00"/>
        <person id="walker" x="9.86" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.19" pos="4.66" edge="A0B0" slope="0.00"/>
    </timestep>
    <timestep time="5.50">
        <vehicle id="car" x="61.60" y="8.70" angle="2.47" type="DEFAULT_VEHTYPE" speed="7.31" pos="3.50" lane="B0B1_1" slope="0.00"/>
        <person id="car" x="4.80" y="9.70" angle="0.00" type="DEFAULT_PEDTYPE" speed="1.24" pos="4.50" edge="A0A1" slope="0.00"/>
        <person id="walker" x="10.48" y="-4.80" angle="90.00" type="DEFAULT_PEDTYPE" speed="1.23" pos="5.28" edge="A0B0" slope="0.00"/>
    </timestep>
</fcd-export>
