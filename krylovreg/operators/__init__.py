"""What A and L are."""

__all__: list[str] = []
