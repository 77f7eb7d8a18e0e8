# Our best on FB15k-237 without embeddings: most proposals come from the generator, and the second
# stage sees every fact, with longer shortlists from weights that were fitted without that fact.
rnnlogic:
  rounds: 4
  held_out_share: 0
  mining:
    proposals: 25
  generator:
    proposals: 1300
    pretraining_steps: 150
    m_steps: 25
  admission:
    rules: 70
    effort: 0.15
  predictor:
    # The other keys were chosen with this. The default has not been measured with them.
    softmax: all
    effort: 1.2
    weight_decay: 40
  e_step:
    effort: 0.05
  reranker:
    strength: 1
    evidence: [constants, both_ends, neighbours]
    neighbours: 48
    shortlist: 128
    folds: 3
    effort: 4
    batches: 512
    rate: 0.008
    embedding_rate: 0.04
    weight_decay: 40
