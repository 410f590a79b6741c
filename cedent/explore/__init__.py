"""The what-if page: a server on loopback that evaluates programmes on a plan fitted once."""
