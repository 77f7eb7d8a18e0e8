
# Knowledge graph embeddings: all of `method: embedding`, and a part of the methods that use them.
embedding:
  # transe, distmult, complex or rotate.
  model: rotate
  # The coordinates of a vector. Those of complex and rotate are two floats each.
  dimension: 128
  # Whether an inverse relation learns a vector of its own, or mirrors its relation's.
  reciprocal: false
  # Gamma: transe and rotate score a triple as this minus a distance.
  margin: 6
  # adversarial (self-adversarial negative sampling) or softmax (cross-entropy).
  loss: adversarial
  # Alpha: how much the adversarial loss favours high-scoring negatives. 0 weighs all alike.
  temperature: 1
  # The weight of the N3 penalty, which complex and distmult need.
  n3: 0
  # The entities that an answer is set against; all of them, if the graph has no more.
  negatives: 128
  # Passes over the training triples, each asked in both directions.
  epochs: 40
  # Queries in a step. Ranks and threads share a step in chunks of 256.
  batch: 1024
  # Adagrad's rate, relative to the size of a coordinate. It falls to 0 over the second half.
  learning_rate: 0.3
  # A folder in the layout of `hornmill export` and of RotatE's released code. Its embeddings are
  # used as they are, and the keys above are ignored.
  import: null

plogicnet: {}
