"""What is public: actions, observations, terms, pricing and regions."""
