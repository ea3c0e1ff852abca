"""What the nodes share.

node                 `SbmNode`, their base class
device_node          That of those which read a sound card or a webcam
inputs               Subscriptions that fit themselves to their publishers
qos                  The quality of service that they ask for
silence              Why nothing comes on an input
outputs              Publishers that measure their rate and latency
stage_topics         Topics between the stages: over DDS, or directly within one process
companion            A second topic that adds to a first, such as `sounds` to `sources`
audio_topics         An audio driver's topics as blocks
audio_parameters     Which of their channels are the microphones, and their format
driver_messages      The message types on those topics
image_topics         A camera's topics as pictures
camera_info          Its calibration
tf_topics            The head's pose
own_voice_topics     What the robot tells of its own voice
parameters           Described and checked parameters
params_file          Parameter files
conversions          Sources, faces and speakers as messages
audio_messages       Audio and features as messages
hri_messages         Voices and faces as ROS4HRI's messages
hri_topics           Its topics, which come and go with the ids
talker_audio_topics  The main talker's audio, for a recogniser
markers              Sources and faces for rviz
checks               One line of a node's health
diagnostics          Those lines on /diagnostics and in the log
process              A process that runs nodes
executor             Its loop, which is a faster one than rclpy's where it can be
dds_profiles         Fast DDS settings
shared_memory        Its leftovers that would hang a node
middleware           The router that Zenoh needs
launch_arguments     The arguments that the launch files share
launching            The nodes and rviz2, as they start them
preflight            Their trial of the nodes before anything starts
"""
