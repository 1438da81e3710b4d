"""The recurrences that project A onto a Krylov space. Internal."""
