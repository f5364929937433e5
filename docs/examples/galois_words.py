"""Galois classification: Degenne, Flament and Vergès's words, then rules for wine."""

from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier, galois_partitions
from skcontingency.datasets import load_words


def numbers(rows):
    """Write a set of words as the paper does, counting from 1."""
    return "".join(str(row + 1) for row in rows)


words = load_words()
model = GaloisClassifier().fit(words)

print("The algorithm closes and merges by turns (words/subjects):")
for number, step in enumerate(model.steps_, start=1):
    sets = (f"{numbers(rows)}/{''.join(intent)}" for rows, intent in step)
    print(f"  {number}.", ", ".join(sets))
print(f"\n{model.summary()}")

print("\nEvery Galois partition:")
for labels in galois_partitions(words):
    classes = (numbers((labels == k).nonzero()[0]) for k in range(labels.max() + 1))
    print(" ", " / ".join(classes))

print("\nOne word holds the large class together.")
print(GaloisClassifier(max_removed=1).fit(words).summary())

wine = load_wine()
X, y = wine.data, wine.target_names[wine.target]
print("\nWhich cultivar is this wine from?")
print(GaloisClassifier().fit(X, y).summary(feature_names=wine.feature_names))

print("\nFive-fold accuracy:")
for estimator in GaloisClassifier(), DecisionTreeClassifier(random_state=0):
    print(
        f"  {type(estimator).__name__}: {cross_val_score(estimator, X, y).mean():.3f}"
    )
