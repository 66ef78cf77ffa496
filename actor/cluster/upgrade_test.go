package cluster_test

import (
	"testing"
	"time"
)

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

// Version 1 has no place for the floor that a key takes over from its removed record.
func TestADeletedKeyThatComesBackInVersion1TakesNoOldMessage(t *testing.T) {
	t.Parallel()
	address, s := startServer(t), newScript()
	host, heir := join(t, address, 2*time.Second), join(t, address, 2*time.Second)
	k, tap := s.serve(t, host), overhear(t, heir)
	do(t, k, "sender", sendTo("k", step{Add: 10}))
	oldDelivery := overheard(t, tap, "deliver")
	awaitDelivered(t, host, "sender")
	do(t, k, "k", step{Delete: true})
	eventually(t, "the record has gone", func() bool { return countStored(t, host, "account.k") == 0 })
	ok(t, host.Leave(soon(t)))

	// An older node that has come back too late writes this, and so does any other while that one is about.
	must(heir.bucket(t, "state").PutString(soon(t), "account.k", `{"v":1,"owner":"OLDER","codec":"json","state":"eyJTdW0iOjF9"}`))
	k = s.serve(t, heir)
	equal(t, repeat(t, heir, oldDelivery), "forgotten")
	do(t, k, "sender", sendTo("k", step{Add: 100}))
	awaitState(t, heir, "k", `{"Sum":101}`)
}
