"""How the package meets a person: forgiving what is typed, and showing progress."""
