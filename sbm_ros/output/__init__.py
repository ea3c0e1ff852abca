"""Results for people and for programs: JSON, turns and the overlay."""
