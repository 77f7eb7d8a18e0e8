# The defaults of version 0.1, where today's differ. A run that it started goes on under these.
rnnlogic:
  reranker:
    strength: [0, 1]
    evidence: []
    folds: 1
    epochs: 2
    batches: 96
    rate: 0.005
    weight_decay: 3
latentlogic:
  proposer:
    no_link: false
