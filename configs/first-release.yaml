# The defaults of version 0.1, where today's differ. A run that it started goes on under these.
rnnlogic:
  held_out_share: 0.125
  mining:
    parts: 1
    proposals: 200
  generator:
    proposals: 100
    pretraining_steps: 150
    m_steps: 25
    batch: 256
    rate: 0.02
    backend: tensor
  admission:
    effort: 0.1
  predictor:
    effort: 1.0
    steps_at_once: 1
    softmax: all
    weight_decay: [10, 100]
  reranker:
    strength: [0, 1]
    evidence: []
    folds: 1
    effort: 0.7
    epochs: 2
    batches: 96
    shortlist: 32
    weight_decay: 3
    rate: 0.005
  e_step:
    effort: 0.05
latentlogic:
  proposer:
    no_link: false
