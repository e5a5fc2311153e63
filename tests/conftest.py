from hypothesis import settings

# Seeded and untimed, so that a run cannot flake.
settings.register_profile("steady", derandomize=True, deadline=None, database=None)
settings.load_profile("steady")
