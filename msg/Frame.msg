# Every microphone's spectra in the windows that one step of the audio adds, as the localizer
# takes them. BinauralFeatures is a view of it.
#
# There are C microphones, T windows and F = window / 2 bins: bin f, counted from 0, lies at
# (f + 1) * 16000 / window Hz. Each array of T x F values holds the earliest window's F bins first.
# A bin's power is its squared magnitude, with all microphones added up.

# stamp: capture time of the sample at `index`. frame_id: the head.
std_msgs/Header header

# As in BinauralAudio.
uint32 stream

# Position in the stream of the sample after the last one used, in samples at 16 kHz.
int64 index

# Length of the Hann window, in samples.
uint32 window

# From one window to the next, in samples.
uint32 hop

# How far above the noise floor a bin must be to be active, in dB.
float64 gate_db

# C, at least 2. Microphones come in the model's order. One that has failed is all zeros.
uint32 channels

# C x T x F x 2: the real, then the imaginary part of the unscaled Fourier transform. The echo of
# the played audio is subtracted, as far as it can be.
float32[] spectra

# T x F flags: 0 in digital silence, over lost audio and for the robot's own voice, else 1.
uint8[] mask

# F values: the mean power of the background, as of the last window.
float32[] noise_floor

# T x F values: the power that the robot's voice is expected to have left in `spectra`, going by
# what was played. Empty while the robot is silent, or the played audio is of no use.
float32[] residual_echo

# As in MultichannelAudio.
float32[] own_voice_leads
