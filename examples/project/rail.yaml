# The evaluation board, under the tighter limit that our product needs.
extends: bd9g341
limits:
  vout: {min: 4.9 V, max: 5.1 V, reason: the rail's specification}
