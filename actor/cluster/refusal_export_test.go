package cluster

// RefusalOf lets the tests that have servers reach refusal.
func RefusalOf(err error) error { return refusal(err) }
