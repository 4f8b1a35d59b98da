"""The sums over pairs behind the non-bonded methods and the soft core."""
