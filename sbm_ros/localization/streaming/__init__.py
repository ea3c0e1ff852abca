"""The sources at each step of a stream.

stream_localizer  `StreamingLocalizer`, which drives the rest
window            What part of the stream is analysed, and when
head_motion       The head's rotation, from a pose that may come and go
neck_noise        The neck's motor, learned and discounted
robot_remains     Leaves out what is left of the robot's voice
voice_tracks      Stable ids, in the fixed frame
direction_filter  One source's smooth direction
front_back        Which side of the head a source is on, from the head's turns
track_kinds       Whether each track is a voice
"""
