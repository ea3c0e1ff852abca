"""Pictures, and the faces in them. `face_tracking` drives the search and the tracks."""
