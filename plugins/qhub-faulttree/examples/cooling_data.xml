<?xml version="1.0" encoding="UTF-8"?>
<!-- Invented figures for cooling.xml. -->
<opsa-mef>
  <model-data>
    <define-house-event name="B-in-maintenance"><constant value="false"/></define-house-event>
    <define-parameter name="pump-rate" unit="hours-1"><float value="2e-4"/></define-parameter>
    <define-parameter name="sensor-rate" unit="hours-1"><float value="5e-5"/></define-parameter>
    <define-basic-event name="tank">
      <label>Water tank</label><float value="0.001"/>
    </define-basic-event>
    <define-basic-event name="sensor-1">
      <exponential><parameter name="sensor-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="sensor-2">
      <exponential><parameter name="sensor-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="sensor-3">
      <exponential><parameter name="sensor-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="pump-A">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="valve-A"><float value="0.02"/></define-basic-event>
    <define-basic-event name="pump-B">
      <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
    </define-basic-event>
    <define-basic-event name="valve-B"><float value="0.02"/></define-basic-event>
    <define-basic-event name="grid">
      <label>Off-site power</label><float value="0.05"/>
    </define-basic-event>
    <define-basic-event name="diesel">
      <label>Diesel generator</label><float value="0.1"/>
    </define-basic-event>
  </model-data>
</opsa-mef>
