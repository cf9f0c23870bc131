"""The measurements that work with any model which has what they need, and users' own."""
