"""A user's policy, from any library, as one that we can call and trust.

`calling` gives every kind of policy one signature. `layers` reads the wrappers around an env. `suitability` joins the
two: it refuses a policy that was made for other observations or actions, and applies the statistics that it carries.
Where it cannot be sure, it raises one of the `alerts`. `seen` reads what a policy was trained on.
"""
