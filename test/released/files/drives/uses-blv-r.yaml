hardware:
  drives: {profile: my-blv-r.yaml}
