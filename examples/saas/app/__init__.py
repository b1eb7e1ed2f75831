"""An example SaaS app. See ../README.md."""
