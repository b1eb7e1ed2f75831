apiVersion: v2
name: rolegate
description: rolegate's servers, and a follower that an app's chart can put into its pods
version: 0.1.0
appVersion: 0.1.0
# For sidecars, and for a `preStop` that sleeps.
kubeVersion: ">=1.30.0-0"
