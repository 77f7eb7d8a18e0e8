# The defaults of version 0.2, where today's differ. A run that it or version 0.1 started goes on
# under these.
attributes:
  enabled: false
rnnlogic:
  heads: null
  mining:
    effort: 1.0
  generator:
    m_steps: 20
  admission:
    rules: 50
    effort: 0.025
    affordable: 2500000
  predictor:
    features: damped
    channels: [count, forward, backward]
    restart: 0
    epochs: 12
    fewest_updates: 16
    weight_decay: [20, 40, 100]
  e_step:
    effort: 0.025
  reranker:
    shortlist: 48
    growth: 0
    common: 0
    effort: 0.6
    width: null
