"""The engine for particles whose interaction and move are two compiled functions."""
