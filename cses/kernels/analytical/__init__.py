"""The paper's analytical SDP: the store trades until its marginal reward meets the marginal value g."""
