rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 149000000
  files:
  - duration:
      nanoseconds: 149000000
    message_count: 300
    path: estimates_sqlite3.db3
    starting_time:
      nanoseconds_since_epoch: 3000000000
  message_count: 300
  relative_file_paths:
  - estimates_sqlite3.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 3000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 150
    topic_metadata:
      name: /mbeso_observer/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: 
        RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 150
    topic_metadata:
      name: /mbeso_observer/disturbance
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: 
        RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  version: 8
