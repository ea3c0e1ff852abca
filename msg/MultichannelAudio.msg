# A run of audio at 16 kHz, of any length and with any number of channels.

uint32 SAMPLE_RATE = 16000  # Hz

# stamp: capture time of the first sample. frame_id: the head (x forward, y left, z up).
std_msgs/Header header

# As in BinauralAudio.
uint32 stream

# Position of the first sample in its stream, in samples. It skips ahead where audio was lost.
int64 index

# How many channels there are, at least 1. Microphones come in the model's order, the left ear
# first. One that has failed is all zeros.
uint32 channels

# All of the first channel's samples, then the second's, and so on: finite, with full scale at 1.
float32[] samples

# Empty, except while the robot speaks and its voice could not be subtracted, so that some is left.
# Then, for each channel after the first, the samples by which that voice reaches it sooner.
float32[] own_voice_leads
