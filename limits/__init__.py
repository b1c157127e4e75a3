"""Board and IC files, converter equations, windows and the decision rule."""
