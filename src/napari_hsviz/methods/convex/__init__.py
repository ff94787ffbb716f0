"""The convex optimization of Cui, Razdan, Hu and Wonka."""
