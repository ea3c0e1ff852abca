"""Each source's own audio, steered by the directions that the localizer found."""
