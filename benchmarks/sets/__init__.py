"""Render the evaluation sets from public recordings. docs/figures.md describes them.

    python -m benchmarks.sets --data DIR OUT

Nothing here imports sbm_ros's simulation, so a fault in that cannot hide in its own test data.
Each set draws from one seeded generator: a change in the order of the draws changes the set.

originals       The public recordings, and where to get a missing one
sphere          Unit vectors and spherical harmonics
dummy_head      A measured head, interpolated between its measurements
bare_shell      Microphones on a rigid sphere
open_board      Microphones on a ring, in the open
shoebox         An image-source room
recorder        Sounds through impulse responses, over a noise floor
levels          Where a sound is loud
pinhole         The cameras
filmed_faces    Talking faces cut from the GRID clips
saving          Audio, tables and video on disk
lab             The set lab/
measured_rooms  The sets surrey/ and stairway/
home_stage      A head in the simulated home, and the events of a scene
home_still      The recordings of home/ in which nothing moves
home_scenes     What happens in each scene of home/
home_rendering  A scene's audio, video and truth
home            The set home/
day_layout      A day's conditions, head, room and paths
day_sounds      What sounds in a day
days            The set days/
seeds           The flag that chooses days
"""
