"""The models as estimators of river, which refit themselves on a window."""
