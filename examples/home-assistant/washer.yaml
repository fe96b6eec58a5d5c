# A Home Assistant package that links a washer or dishwasher to Laxity. See docs/appliances.md.
#
# The device is registered with the id and the name "washer". Replace these entities with your own:
#   binary_sensor.washer_remote_start   on once it is loaded and may be started
#   binary_sensor.washer_running        on during a cycle
#   sensor.washer_energy                its meter's total, in kWh
#   button.washer_start                 starts the cycle

input_text:
  washer_cycle: # the name of the open cycle, or "none"
input_number:
  washer_meter_at_loading:
    min: 0
    max: 1000000
    step: 0.001
input_datetime:
  washer_start_at: # kept here, so that the start needs neither the service nor the broker
    has_date: true
    has_time: true

script:
  washer_report:
    mode: queued
    sequence:
      - service: mqtt.publish
        continue_on_error: true
        data:
          topic: laxity/washer/state
          qos: 1
          retain: true
          payload: >-
            {% set before = states('input_number.washer_meter_at_loading') | float(0) %}
            {% set used = states('sensor.washer_energy') | float(before) - before %}
            {{ {'cycle': cycle | default(states('input_text.washer_cycle')), 'state': phase,
                'at': now().isoformat(), 'energy_kwh': [used, 0] | max | round(3)} | tojson }}

automation:
  - alias: Washer is loaded
    trigger:
      - platform: state
        entity_id: binary_sensor.washer_remote_start
        from: "off"
        to: "on"
    action:
      - service: input_datetime.set_datetime # if no plan comes, it starts in two minutes
        target:
          entity_id: input_datetime.washer_start_at
        data:
          timestamp: "{{ now().timestamp() + 120 }}"
      - service: input_number.set_value
        target:
          entity_id: input_number.washer_meter_at_loading
        data:
          value: "{{ states('sensor.washer_energy') | float(states('input_number.washer_meter_at_loading')) }}"
      - service: input_text.set_value
        target:
          entity_id: input_text.washer_cycle
        data:
          value: "wash-{{ now().timestamp() | int }}"
      - service: script.washer_report
        data:
          phase: waiting

  - alias: Washer keeps its latest start time
    mode: queued
    trigger:
      - platform: state
        entity_id: sensor.washer_start_by
    condition:
      - "{{ has_value('sensor.washer_start_by') }}"
      - "{{ is_state_attr('sensor.washer_start_by', 'cycle', states('input_text.washer_cycle')) }}"
    action:
      - service: input_datetime.set_datetime
        target:
          entity_id: input_datetime.washer_start_at
        data:
          timestamp: "{{ as_timestamp(states('sensor.washer_start_by')) }}"

  - alias: Washer starts at its latest start time
    trigger:
      - platform: state
        entity_id: input_datetime.washer_start_at
      - platform: time_pattern # and not at one moment, which a restart could miss
        minutes: "*"
    condition:
      - "{{ states('input_text.washer_cycle').startswith('wash-') }}"
      - "{{ is_state('binary_sensor.washer_remote_start', 'on') }}"
      - "{{ is_state('binary_sensor.washer_running', 'off') }}"
      - "{{ now().timestamp() >= state_attr('input_datetime.washer_start_at', 'timestamp') }}"
    action:
      - service: button.press
        target:
          entity_id: button.washer_start

  - alias: Washer reports its meter
    trigger:
      - platform: state
        entity_id: binary_sensor.washer_running
        to: "on"
      - platform: time_pattern
        minutes: "/5"
    condition:
      - "{{ states('input_text.washer_cycle').startswith('wash-') }}"
      - "{{ is_state('binary_sensor.washer_running', 'on') }}"
    action:
      - service: script.washer_report
        data:
          phase: running

  - alias: Washer is done
    trigger:
      - platform: state
        entity_id: binary_sensor.washer_running
        from: "on"
        to: "off"
    condition:
      - "{{ states('input_text.washer_cycle').startswith('wash-') }}"
    action:
      - variables:
          finished: "{{ states('input_text.washer_cycle') }}"
      - service: input_text.set_value # first, so that nothing starts it again
        target:
          entity_id: input_text.washer_cycle
        data:
          value: none
      - service: script.washer_report
        data:
          phase: done
          cycle: "{{ finished }}"
