# What releases 0.1.0 and 0.2.0 promised. 0.2.0 has all that 0.1.0 had. Add to it at each release,
# and remove nothing. test_released.py and nodes/test_released.py check it against the code.

# Of each command.
flags:
  demo: --output --prepare-only -o
  calibrate: >-
    --audio-topic --bag --camera --channel-count --channels --crop --device --flip --fov
    --from-faces --image-size --image-topic --marker-size --microphones --namespace --offset
    --output --own-voice --prepare-only --rotate --sample-format --sample-rate --video-device
    --video-fov -o
  simulate: >-
    --as-measured --azimuth --camera --count --distance --elevation --fov --image-size --output
    --rooms --seed -o
  train: >-
    --camera --channels --fov --image-size --json --max-sources --method --microphones --noise
    --output --own-voice -o
  adapt: >-
    --audio-topic --camera --channel-count --channels --crop --flip --fov --image-size --image-topic
    --json --microphones --output --rotate --sample-format --sample-rate --video -o
  info: --json
  localize: --channels --json --microphones --noise --sources
  separate: --channels --json --microphones --noise --output --sources -o
  evaluate: --channels --json --microphones --noise --plot --sources
  track: >-
    --audio-topic --camera --channel-count --channels --crop --detector --fixed-frame --flip --fov
    --frame-id --head-pose --image-size --image-topic --json --microphones --noise --playback
    --playback-channel --playback-topic --render --rotate --rttm --sample-format --sample-rate
    --sources --video --voices --weights
  bag: --camera --channels --head-pose --microphones --output --playback --video -o
  run: >-
    --audio-topic --bag --channel-count --channels --composed --crop --device --fixed-frame --flip
    --frame-id --image-topic --json --microphones --namespace --noise --params-file
    --playback-channel --playback-topic --rate --record --rotate --sample-format --sample-rate
    --sources --video-device --video-fov
  doctor: >-
    --audio-topic --channel-count --channels --crop --device --flip --image-topic --json
    --microphones --model --namespace --rotate --sample-format --sample-rate --seconds
    --video-device --video-fov

# The keys that --json prints. `train` prints those of `info`, and `run` those of `track`.
json:
  info: >-
    format method microphones adapted max_sources azimuth_range_deg elevation_range_deg camera.width
    camera.height camera.fov_deg has_noise_floor has_own_voice features.rate features.window
    features.hop features.gate_db report.recordings report.used report.azimuth_error_deg
    report.elevation_error_deg report.findings.kind report.findings.cause report.findings.remedy
    report.findings.files
  localize: >-
    file sources.u sources.v sources.azimuth_deg sources.elevation_deg sources.pixel_covariance
    sources.confidence sources.in_image sources.outside sources.kind
  separate: >-
    file sources.u sources.v sources.azimuth_deg sources.elevation_deg sources.pixel_covariance
    sources.confidence sources.in_image sources.outside sources.kind sources.audio
  evaluate: >-
    dataset recordings sources missed extra flagged_outside azimuth_error_deg azimuth_std_deg
    elevation_error_deg elevation_std_deg beyond_5_deg_percent counted_right_percent
    in_ellipse_percent unreadable
  track: >-
    t sources.id sources.u sources.v sources.azimuth_deg sources.elevation_deg
    sources.pixel_covariance sources.confidence sources.in_image sources.outside sources.kind
    faces.id faces.u faces.v faces.speaking faces.probability faces.source_id faces.box
    talker.azimuth_deg talker.elevation_deg
  adapt: turns faces before_deg after_deg corrected
  doctor: section check level message values

# The arguments of each launch file.
launch:
  calibrate.launch.py: >-
    audio audio_topic camera camera_info dataset device from_faces image marker_size microphones
    namespace offset_right offset_up params_file rviz use_sim_time video_device video_fov
  demo.launch.py: folder namespace rviz
  replay.launch.py: >-
    audio audio_topic bag camera_info composed delay fixed_frame frame_id image loop microphones
    model namespace nodes params_file playback respawn robot_speaking ros4hri rviz
  robot.launch.py: >-
    audio audio_topic camera_info composed device fixed_frame frame_id image microphones model
    namespace nodes params_file playback respawn robot_speaking ros4hri rviz use_sim_time
    video_device video_fov

# Each node's parameters with their defaults, and its topics with the types that they can carry.
nodes:
  audio_input:
    parameters:
      audio_topics: ""
      channel_count: 0
      channels: [0, 1]
      frame_id: "sbm_head"
      microphones: ""
      model: ""
      playback_channel: -1
      reliability: "auto"
      report_silence: true
      sample_format: ""
      sample_rate: 0
    subscribes:
      - audio audio_common_msgs/AudioData
      - audio audio_common_msgs/AudioDataStamped
      - audio_info audio_common_msgs/AudioInfo
      - audio_stamped audio_common_msgs/AudioDataStamped
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - binaural_audio sbm_ros/BinauralAudio
      - microphone_audio sbm_ros/MultichannelAudio
      - playback_audio sbm_ros/MultichannelAudio
  feature_extractor:
    parameters:
      model: ""
      noise: ""
      playback_channel_count: 1
      playback_format: "S16LE"
      playback_rate: 16000
      report_silence: true
    subscribes:
      - binaural_audio sbm_ros/BinauralAudio
      - microphone_audio sbm_ros/MultichannelAudio
      - playback audio_common_msgs/AudioData
      - playback audio_common_msgs/AudioDataStamped
      - playback_audio sbm_ros/MultichannelAudio
      - playback_info audio_common_msgs/AudioInfo
      - robot_speaking std_msgs/Bool
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - clean_audio sbm_ros/MultichannelAudio
      - features sbm_ros/BinauralFeatures
  localizer:
    parameters:
      fixed_frame: ""
      model: ""
      report_silence: true
      sources: 0
      voice_threshold: 0.5
    subscribes:
      - /tf tf2_msgs/TFMessage
      - /tf_static tf2_msgs/TFMessage
      - clean_audio sbm_ros/MultichannelAudio
      - features sbm_ros/BinauralFeatures
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - sounds sbm_ros/SoundSourceArray
      - sources sbm_ros/SoundSourceArray
  face_detector:
    parameters:
      detector: "auto"
      fixed_frame: ""
      frame_id: "sbm_head"
      image_crop: ""
      image_flip: "none"
      image_rotate: 0
      image_transport: "auto"
      min_score: 0.7
      model: ""
      reliability: "auto"
      report_silence: true
      weights: ""
    subscribes:
      - /tf tf2_msgs/TFMessage
      - /tf_static tf2_msgs/TFMessage
      - camera_info sensor_msgs/CameraInfo
      - image sensor_msgs/CompressedImage
      - image sensor_msgs/Image
      - image/compressed sensor_msgs/CompressedImage
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - faces sbm_ros/FaceArray
  fusion:
    parameters:
      fixed_frame: ""
      image_crop: ""
      image_flip: "none"
      image_rotate: 0
      max_face_age: 1.0
      model: ""
      report_silence: true
      talker_distance: 1.0
    subscribes:
      - /tf tf2_msgs/TFMessage
      - /tf_static tf2_msgs/TFMessage
      - camera_info sensor_msgs/CameraInfo
      - faces sbm_ros/FaceArray
      - sounds sbm_ros/SoundSourceArray
      - sources sbm_ros/SoundSourceArray
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - speakers sbm_ros/SpeakerArray
      - talker geometry_msgs/PointStamped
  separator:
    parameters:
      model: ""
      report_silence: true
    subscribes:
      - clean_audio sbm_ros/MultichannelAudio
      - sounds sbm_ros/SoundSourceArray
      - speakers sbm_ros/SpeakerArray
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - talker_audio/audio audio_common_msgs/AudioData
      - talker_audio/audio_info audio_common_msgs/AudioInfo
      - talker_audio/audio_stamped audio_common_msgs/AudioDataStamped
      - voice_audio sbm_ros/VoiceAudio
  visualizer:
    parameters:
      image_crop: ""
      image_flip: "none"
      image_rotate: 0
      image_transport: "auto"
      reliability: "auto"
      report_silence: true
    subscribes:
      - image sensor_msgs/CompressedImage
      - image sensor_msgs/Image
      - image/compressed sensor_msgs/CompressedImage
      - sounds sbm_ros/SoundSourceArray
      - sources sbm_ros/SoundSourceArray
      - speakers sbm_ros/SpeakerArray
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - markers visualization_msgs/MarkerArray
      - overlay sensor_msgs/Image
  hri_bridge:
    parameters:
      frame_id: "sbm_head"
      image_crop: ""
      image_flip: "none"
      image_rotate: 0
      image_transport: "auto"
      model: ""
      publish_faces: true
      publish_voices: true
      reliability: "auto"
      report_silence: true
      talker_distance: 1.0
      voice_timeout: 10.0
    subscribes:
      - camera_info sensor_msgs/CameraInfo
      - faces sbm_ros/FaceArray
      - image sensor_msgs/CompressedImage
      - image sensor_msgs/Image
      - image/compressed sensor_msgs/CompressedImage
      - speakers sbm_ros/SpeakerArray
      - voice_audio sbm_ros/VoiceAudio
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - /humans/candidate_matches hri_msgs/IdsMatch
      - /humans/faces/ID/cropped sensor_msgs/Image
      - /humans/faces/ID/roi hri_msgs/NormalizedRegionOfInterest2D
      - /humans/faces/tracked hri_msgs/IdsList
      - /humans/voices/ID/audio audio_common_msgs/AudioData
      - /humans/voices/ID/is_speaking std_msgs/Bool
      - /humans/voices/tracked hri_msgs/IdsList
      - /tf tf2_msgs/TFMessage
  calibrator:
    parameters:
      audio_topics: ""
      camera: ""
      channel_count: 0
      channels: [0, 1]
      dataset: ""
      from_faces: false
      image_crop: ""
      image_flip: "none"
      image_rotate: 0
      image_transport: "auto"
      marker_size: 0.12
      microphones: ""
      offset_right: 0.0
      offset_up: 0.0
      own_voice: false
      reliability: "auto"
      report_silence: true
      sample_format: ""
      sample_rate: 0
    subscribes:
      - audio audio_common_msgs/AudioData
      - audio audio_common_msgs/AudioDataStamped
      - audio_info audio_common_msgs/AudioInfo
      - audio_stamped audio_common_msgs/AudioDataStamped
      - camera_info sensor_msgs/CameraInfo
      - image sensor_msgs/CompressedImage
      - image sensor_msgs/Image
      - image/compressed sensor_msgs/CompressedImage
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - coverage sensor_msgs/Image
  sound_card:
    parameters:
      device: "default"
      device_channels: 2
      report_silence: true
    subscribes: []
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - audio_info audio_common_msgs/AudioInfo
      - audio_stamped audio_common_msgs/AudioDataStamped
  webcam:
    parameters:
      report_silence: true
      video_device: "0"
      video_fov: 0.0
      video_height: 480
      video_width: 640
    subscribes: []
    publishes:
      - /diagnostics diagnostic_msgs/DiagnosticArray
      - camera_info sensor_msgs/CameraInfo
      - image sensor_msgs/Image

# Each message's fields and constants, in order. Any change would alter its type hash.
messages:
  BinauralAudio:
    - uint32 SAMPLE_RATE = 16000
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - float32[] left
    - float32[] right
  BinauralFeatures:
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - uint32 window
    - uint32 hop
    - float64 gate_db
    - float32[] ild
    - float32[] ipd
    - float32[] power
    - uint8[] active
    - float32[] noise_floor
  Face:
    - int64 id
    - float64 u
    - float64 v
    - float64 left
    - float64 top
    - float64 width
    - float64 height
    - float64 score
    - float64 mouth_motion
  FaceArray:
    - std_msgs/Header header
    - uint32 image_width
    - uint32 image_height
    - Face[] faces
  MultichannelAudio:
    - uint32 SAMPLE_RATE = 16000
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - uint32 channels
    - float32[] samples
    - float32[] own_voice_leads
  SoundSource:
    - int64 NO_ID = -1
    - uint8 INSIDE = 0
    - uint8 OUTSIDE_LEFT = 1
    - uint8 OUTSIDE_RIGHT = 2
    - uint8 OUTSIDE_ABOVE = 3
    - uint8 OUTSIDE_BELOW = 4
    - int64 id
    - float64 azimuth
    - float64 elevation
    - geometry_msgs/Vector3 direction
    - float64[4] covariance
    - float64 confidence
    - float64 u
    - float64 v
    - float64[4] pixel_covariance
    - bool in_image
    - uint8 outside
  SoundSourceArray:
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - uint32 image_width
    - uint32 image_height
    - SoundSource[] sources
  Speaker:
    - bool has_face
    - Face face
    - bool has_source
    - SoundSource source
    - bool speaking
    - float64 probability
    - float64 azimuth
    - float64 elevation
  SpeakerArray:
    - int32 NOBODY = -1
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - uint32 image_width
    - uint32 image_height
    - Speaker[] speakers
    - int32 main_talker -1
  VoiceAudio:
    - uint32 SAMPLE_RATE = 16000
    - std_msgs/Header header
    - uint32 stream
    - int64 index
    - int64 id
    - float32[] samples
