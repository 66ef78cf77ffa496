package cluster

import "time"

// A DeadLetter is a message that a node had and could not deliver: one that arrived
// undecodable, a send that its actor refused, or a slot's value that the sender gave
// up on. What dies in an exposed actor's mailbox goes to its system's hook instead.
type DeadLetter struct {
	To     string // the exposed name, or the kind
	Key    string // for a keyed actor, if it is known
	Data   []byte // the encoded message, if there is one
	Reason error
}

func (n *Node) deadLetter(d DeadLetter) {
	if n.onDeadLetter != nil {
		if err := contain(func() error { n.onDeadLetter(d); return nil }); err != nil {
			n.logger.Error("cluster: dead-letter hook panicked", "to", d.To, "error", err)
		}
		return
	}
	total, now := n.deadLetters.Add(1), n.clock()
	if next := n.nextComplaint.Load(); int64(now) >= next && n.nextComplaint.CompareAndSwap(next, int64(now+time.Second)) {
		n.logger.Warn("cluster: dead letter", "to", d.To, "key", d.Key, "error", d.Reason, "total", total)
	}
}
