# Every key of hornmill's configuration, with its default. A configuration file, or
# `--set section.key=value`, needs only the keys that it changes.

# What to learn: rnnlogic, plogicnet, latentlogic, r5 or embedding.
method: rnnlogic
# Every random choice follows from this number.
seed: 1

rnnlogic: {}
