"""The paper's controller for named signals, behind a reference governor."""
