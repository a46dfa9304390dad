<?xml version="1.0" encoding="UTF-8"?>
<root>
 <!-- The names of the joints and the hand are those of arm.urdf. -->
 <tabbed_widget parent="main_window" name="Main Window">
  <Tab tab_name="mbeso" containers="1">
   <Container>
    <DockSplitter count="4" orientation="-" sizes="0.3;0.3;0.3;0.1">
     <DockArea name="external torque (N m)">
      <plot mode="TimeSeries" style="Lines">
       <limitY/>
       <curve name="/mbeso_observer/disturbance/waist/effort" color="#1f77b4"/>
       <curve name="/mbeso_observer/disturbance/shoulder/effort" color="#d62728"/>
       <curve name="/mbeso_observer/disturbance/elbow/effort" color="#2ca02c"/>
      </plot>
     </DockArea>
     <DockArea name="force on the hand (N)">
      <plot mode="TimeSeries" style="Lines">
       <limitY/>
       <curve name="/mbeso_observer/wrench/hand/wrench/force/x" color="#1f77b4"/>
       <curve name="/mbeso_observer/wrench/hand/wrench/force/y" color="#d62728"/>
       <curve name="/mbeso_observer/wrench/hand/wrench/force/z" color="#2ca02c"/>
      </plot>
     </DockArea>
     <DockArea name="force for the controller (N)">
      <plot mode="TimeSeries" style="Lines">
       <limitY/>
       <curve name="/mbeso_observer/control_wrench/wrench/force/x" color="#1f77b4"/>
       <curve name="/mbeso_observer/control_wrench/wrench/force/y" color="#d62728"/>
       <curve name="/mbeso_observer/control_wrench/wrench/force/z" color="#2ca02c"/>
      </plot>
     </DockArea>
     <DockArea name="contact">
      <plot mode="TimeSeries" style="Lines">
       <limitY/>
       <curve name="/mbeso_observer/contact/data" color="#1f77b4"/>
       <curve name="/mbeso_observer/contact_valid/data" color="#d62728"/>
      </plot>
     </DockArea>
    </DockSplitter>
   </Container>
  </Tab>
  <currentTabIndex index="0"/>
 </tabbed_widget>
 <use_relative_time_offset enabled="1"/>
 <!-- With this, PlotJuggler offers to subscribe, and keeps the curves that have no data yet. -->
 <previouslyLoaded_Streamer name="ROS2 Topic Subscriber"/>
</root>
