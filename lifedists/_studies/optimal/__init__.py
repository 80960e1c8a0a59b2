"""The removals and the times of a life test that give the most precise estimates."""
