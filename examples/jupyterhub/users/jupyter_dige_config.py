"""The site's defaults and limits. `dige doctor` shows those in force."""

c = get_config()  # noqa: F821

# In place of the recommended step, where the design allows. Users can still choose another.
c.DigeWidgets.defaults = {"adjuster": ("bh", {"alpha": 0.05})}
c.DigeWidgets.permutations = 5_000

# Plugins that are installed but not to be loaded, by the name that `dige methods` shows.
c.DigeWidgets.disabled_plugins = []

# So that one user's run leaves room for the others.
c.DigeWidgets.max_threads = 2
c.DigeWidgets.max_permutations = 20_000
c.DigeWidgets.max_upload_mb = 100

# Uploads and choices made by clicking are kept in each user's own folder, to recover after a crash.
c.DigeWidgets.recovery_days = 14
c.DigeWidgets.recovery_mb = 200
