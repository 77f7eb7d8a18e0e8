# Every key of hornmill's configuration, with its default. A configuration file, or
# `--set section.key=value`, needs only the keys that it changes.

# What to learn: rnnlogic, plogicnet, latentlogic, r5 or embedding.
method: rnnlogic
# Every random choice follows from this number.
seed: 1

# An `effort` buys each relation effort x sqrt(facts x 1e6 / edges visited per tile) tiles of 16
# queries, so time grows about in proportion to it, and the same value suits any graph.
rnnlogic:
  # Learn rules only for these relations; an empty list means all.
  relations: []
  # Weight the rules in this file instead of searching for any.
  rules_file: null
  # The most relations in a mined body, up to 8. auto takes 3 on dense graphs and up to 6 on sparse ones.
  max_length: auto
  # Rounds of proposing and admitting rules. An EM iteration follows each but the last.
  rounds: 3
  # Keep only this many rules per relation: the generator's likeliest or, with no generator, the first.
  best_rules: null
  # What a training query may not see: the `edge` that it asks for, or every link of that `pair`.
  # auto takes pair if training pairs often have a second link and validation pairs hardly ever.
  hide: auto
  # The share of a head's answers that one training query holds out; 0 holds out one at a time.
  held_out_share: 0.125

  mining:
    # Each relation is mined with effort x 10,000 x sqrt(facts) walks.
    effort: 1.0
    # The bodies kept for each relation.
    keep: 1000
    # The mined bodies proposed for each relation in each round.
    proposals: 200

  generator:
    # The bodies that it proposes for each relation in each round; 0 trains no generator.
    proposals: 100
    # How it proposes them: beam or sample.
    search: beam
    # The sizes of a relation's embedding and of the LSTM's state.
    embedding: 32
    hidden: 64
    # The rules in one step of Adam, and its learning rate.
    batch: 256
    rate: 0.02
    # Steps on the mined bodies, and in each M-step.
    pretraining_steps: 150
    m_steps: 40

  admission:
    # gain admits the proposals that most help the current model, and uniform those with the
    # highest H against a uniform guess. all takes every proposal in place of the last round's.
    by: gain
    # The most rules admitted to a relation in one round.
    rules: 50
    # For trying proposals. It doubles twice, while the weaker ones drop out.
    effort: 0.15
    # A rule that visits more edges than this for an average tile is not admitted.
    edge_budget: 100000

  predictor:
    # damped: log2(1 + paths) / 2, and 3 sqrt(p) for the random walks. counts: paths / 100 alone.
    features: damped
    # The features that get a weight: the path count, and the walks from and to the head.
    channels: [count, forward, backward]
    # Whether to weight a candidate's popularity, its degree and its links to the head.
    priors: true
    # The softmax runs over `all` entities, or over those `reached` by a rule.
    softmax: all
    # Rule weights start at `zero`, or each fit at their `advantage` in paths (eq. 16).
    start: zero
    # For the final fit, which takes at most `epochs` passes in at most `steps` allreduces. The
    # fits of earlier rounds get a fifth of each.
    effort: 2.0
    epochs: 6
    steps: 200
    # Adagrad's learning rate, which is lowered for relations where many rules fire together.
    rate: 0.3
    # 0 is the log-likelihood. Higher values care less for answers that rank far down.
    focus: 0.0
    # The precision of a Gaussian prior on rule weights. Where fits are cheap, each value is tried
    # in turn while validation improves; elsewhere the first is used.
    weight_decay: [3, 10, 30, 100]

  e_step:
    # An instance picks its `top_k` rules by H (eq. 7), or draws a `sample` of k from the posterior.
    # reinforce replaces EM with REINFORCE.
    select: top_k
    k: 5
    # The factor on log RNN(rule | r) in H.
    prior_weight: 0.01
    effort: 0.2

  # RNNLogic+.
  reranker:
    # The factor on its correction; 0 trains none. auto takes 0, 0.5 or 1, as validation says.
    strength: auto
    # sum, or pna, which adds the mean, minimum, maximum and deviation, scaled by degree.
    aggregator: sum
    # The candidates that it reranks for each query.
    shortlist: 24
    # For the tiles whose shortlists are kept in memory, and the passes over them.
    effort: 1.0
    epochs: 4
    # The learning rates of the shared network (Adam) and of the embeddings (Adagrad).
    rate: 0.005
    embedding_rate: 0.05
    # As for the predictor; the decay applies to the embeddings.
    focus: 0.0
    weight_decay: 3
