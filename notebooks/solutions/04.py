"""Solutions for lesson 4. They use its variables, so run them after its last cell."""

# 1. Many times more. It moves across the ridge easily, and only along it is it slow.
draws = runs["Metropolis"].posterior
of_product = float(az.ess((draws["a"] * draws["lam"]).values))
print(f"{of_product:.0f} effective draws of the product")
assert of_product > 3 * diagnosis(runs["Metropolis"], "a")["effective draws"]

# 2. About a sixth in the non-centred form, and far less in the centred.
shares = {name: float((idata.posterior["tau"] < 0.05).mean()) for name, idata in forms.items()}
print(shares)
assert shares["non-centred"] > 0.1 > shares["centred"]

# 3. It is nearly a half. The chains say a quarter, since one in four was started there.
chance = batch.posterior("exact").probability("rate < 1").value
print(f"{chance:.2f}")
assert 0.4 < chance < 0.5
assert float((apart.posterior["rate"] < 1).mean()) == 0.25
