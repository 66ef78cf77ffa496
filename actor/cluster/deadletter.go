package cluster

import (
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"
)

// A DeadLetter is a message that a node had and could not deliver: one that arrived
// undecodable, a send that its actor refused, an enqueued message or an alarm that kept
// failing, or a slot's value that the sender gave up on. What dies in an exposed actor's mailbox goes to its system's hook instead.
type DeadLetter struct {
	To     string // the exposed name, or the kind
	Key    string // for a keyed actor, if it is known
	Data   []byte // the encoded message, if there is one
	Reason error
}

func (n *Node) deadLetter(d DeadLetter) {
	if n.onDeadLetter != nil {
		if err := contain(func() error { n.onDeadLetter(d); return nil }); err != nil {
			n.logs.Log(slog.LevelError, "cluster: dead-letter hook panicked", "", d.To, "to", d.To, "error", err)
		}
		return
	}
	total, now := n.deadLetters.Add(1), n.clock()
	if next := n.nextComplaint.Load(); int64(now) >= next && n.nextComplaint.CompareAndSwap(next, int64(now+time.Second)) {
		n.logs.Log(slog.LevelWarn, "cluster: dead letter", "", d.To, "to", d.To, "key", d.Key, "error", d.Reason, "total", total)
	}
}

// refuse tells the asker. It makes a dead letter if there is none, or if the bytes
// are to blame.
func (n *Node) refuse(m *nats.Msg, how status, letter DeadLetter) {
	if m.Reply == "" || errors.Is(letter.Reason, ErrWrongType) {
		letter.Data = m.Data
		n.deadLetter(letter)
	}
	n.decline(m.Reply, how, letter.Reason)
}
