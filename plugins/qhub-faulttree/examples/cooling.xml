<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented cooling system: two pump trains, their power, and a two-out-of-three trip. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <or>
        <basic-event name="tank"/>
        <gate name="no-start-signal"/>
        <and><gate name="A.down"/><gate name="B.down"/></and>
      </or>
    </define-gate>
    <define-gate name="no-start-signal">
      <atleast min="2">
        <basic-event name="sensor-1"/>
        <basic-event name="sensor-2"/>
        <basic-event name="sensor-3"/>
      </atleast>
    </define-gate>
    <define-gate name="no-power">
      <and><basic-event name="grid"/><basic-event name="diesel"/></and>
    </define-gate>
    <define-component name="A" role="private">
      <define-gate name="down">
        <or>
          <basic-event name="pump-A"/>
          <basic-event name="valve-A"/>
          <gate name="no-power"/>
        </or>
      </define-gate>
    </define-component>
    <define-component name="B" role="private">
      <define-gate name="down">
        <or>
          <basic-event name="pump-B"/>
          <basic-event name="valve-B"/>
          <gate name="no-power"/>
          <house-event name="B-in-maintenance"/>
        </or>
      </define-gate>
    </define-component>
  </define-fault-tree>
  <include file="cooling_data.xml"/>
</opsa-mef>
