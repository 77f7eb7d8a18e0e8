
latentlogic: {}

r5: {}
