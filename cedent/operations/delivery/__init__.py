"""How a stored run reaches its recipients."""
