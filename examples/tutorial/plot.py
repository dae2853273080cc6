"""Draws the heated floor, and how its surface warms up."""

import matplotlib.pyplot as plt
import numpy as np

celsius = np.where(np.load("pipes.npy"), 35, np.load("floor.npy"))
history = np.genfromtxt("floor.csv", delimiter=",", names=True)

figure, (field, curves) = plt.subplots(2, figsize=(9, 4.2), layout="constrained")
picture = field.imshow(celsius.T, origin="lower", extent=(0, 60, 0, 8), cmap="inferno")
field.set(xlabel="cm", ylabel="cm", title="The steady state: tiles on the left, oak on the right")
figure.colorbar(picture, label="°C", shrink=0.8, pad=0.01)
for name in ("tiles", "oak"):
    curves.plot(history["time"] / 3600, history[name], label=name)
curves.set(xlabel="hours", ylabel="°C at the top")
curves.legend()
figure.savefig("floor.png")
