
embedding: {}

plogicnet: {}
