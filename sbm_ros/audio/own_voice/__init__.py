"""Keeps the robot's own voice out of the features. docs/own-voice.md is the user's page.

The echo of audio that is known is subtracted. What is left of it, and all of a voice that is known
only by a flag or by its signature, is hidden bin by bin. Neither changes a person's direction.

remover            `OwnVoiceRemover`, which the extractor drives
status             `OwnVoiceStatus`, for diagnostics
presence           Whether anything but the robot is sounding

With the played audio:
playback_timeline  Its pieces, on the microphones' sample indices
delay_search       The delay of its echo, roughly
echo_timing        That delay exactly, as the clocks drift
echo_filter        The path to each microphone
residual_echo      What subtracting leaves
echo_canceller     Drives those four

Without it:
speaking_flag      The robot's word that it speaks
signature          `OwnVoice`: how the loudspeaker sounds at the microphones
learning           That signature, from a recording
recogniser         Whether a step sounds like it
null_filter        Predicts the robot's sound at each microphone from the first
person_bins        The bins in which a person outweighs the robot
leads              The loudspeaker's place, as delays between the microphones
blind_masker       Drives those four
whole_recording    `without_own_voice`, for a file
"""
