"""
Groups with exact definitions, and readable rules
=================================================

`GaloisClassifier` forms groups that it can define: every member has certain attributes,
and no other row has them all. This example first groups nine French words by the people
who used them, as in the paper by Degenne, Flament and Vergès (1978). It then uses the
same idea to find rules that identify wines.
"""

# %%
# Each row is a word, and each column is one of 14 people. A 1 means that the person
# used the word. We number the words from 1, as the paper does.

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier, galois_partitions
from skcontingency.datasets import load_words
from skcontingency.plot import GaloisDisplay

words = load_words(as_frame=True)
print(words.assign(number=range(1, 10)))

# %%
# The fit finds four classes. The intent of a class is its definition. For example, the
# largest class is exactly the words that both J and N used. In the picture, each
# definition is a blue block.

model = GaloisClassifier().fit(words)
print(model.summary())
GaloisDisplay.from_estimator(model, words)

# %%
# The algorithm starts with each word alone, and alternates two steps. To close a set,
# it adds every word that has all the attributes that the set shares. It then merges the
# sets that overlap. Below, ``17/ABDH`` means that words 1 and 7 share A, B, D and H.
# The algorithm stops when a step changes nothing.


def word_numbers(rows):
    """Write the positions of some words as digits, counting from 1."""
    return "".join(str(row + 1) for row in rows)


for number, step in enumerate(model.steps_, start=1):
    action = "close" if number % 2 else "merge"
    sets = [f"{word_numbers(rows)}/{''.join(intent)}" for rows, intent in step]
    print(f"{number}. {action}: {', '.join(sets)}")

# %%
# There are five ways to divide the words into classes that can all be defined. The fit
# returned the first one, which is the finest.

for labels in galois_partitions(words):
    classes = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    print(" | ".join(word_numbers(rows) for rows in classes))

# %%
# Nearly everyone used word 9, so it falls into many sets and ties them together. If the
# fit may remove one word, it removes that one, and the largest class splits in three.

print(GaloisClassifier(max_removed=1).fit(words).summary())

# %%
# With a target, the definitions become rules. These data are chemical measurements of
# 178 wines from three varieties of grape. Each rule selects training wines of only one
# variety, and its support is the number of those wines.

wine = load_wine(as_frame=True)
X = wine.data
y = wine.target_names[wine.target]
print(GaloisClassifier().fit(X, y).summary())

# %%
# Rules that are perfect on the training data can still fail on new data, so we
# cross-validate them. On these wines they are more accurate than a decision tree.

for estimator in GaloisClassifier(), DecisionTreeClassifier(random_state=0):
    accuracy = cross_val_score(estimator, X, y, cv=5).mean()
    print(f"{type(estimator).__name__}: {accuracy:.3f}")
plt.show()
