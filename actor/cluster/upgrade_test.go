package cluster_test

import "testing"

// Kinds are upgraded one by one, and those that are done must not notice the others.
func TestAnOlderHostOfAnotherKindLeavesUnnoticed(t *testing.T) {
	t.Parallel()
	host, _ := pair(t)
	for _, key := range []string{"host.cart.OLDER.leaving", "host.cart.OLDER"} {
		must(host.bucket(t, "leases").PutString(soon(t), key, `{"v":1,"holder":"OLDER"}`))
	}
	k := newScript().serve(t, host)
	do(t, k, "new", sendTo("other", step{Add: 1}))
	awaitState(t, host, "other", `{"Sum":1}`)
}
