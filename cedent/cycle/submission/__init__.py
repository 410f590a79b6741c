"""The pack that asks reinsurers for quotes. It leaves the company, and holds no price or fit."""
