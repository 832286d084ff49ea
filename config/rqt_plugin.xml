<library path=".">
  <class name="CellState" type="gangue_sorting.ros.display.status_panel.StatusPanel"
         base_class_type="rqt_gui_py::Plugin">
    <description>The sorting cell's state, fault and alarms.</description>
    <qtgui>
      <group><label>Robot Tools</label></group>
      <label>Gangue Cell State</label>
      <statustip>The sorting cell's state, fault and alarms.</statustip>
    </qtgui>
  </class>
</library>
