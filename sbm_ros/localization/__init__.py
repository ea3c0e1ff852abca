"""Models, their files, and the directions that they find. `locate` serves whole recordings."""
