package cluster

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A namespace is split if its nodes hear each other but use different buckets, as happens
// across a leaf link. So nodes say which buckets they use, in these headers of a message
// on the changed subject. A node of the first release takes that for a plain notice.
const (
	headerStore  = "Cubby-Store" // a storeID, or noStore from a node that is about to create the buckets
	headerDomain = "Cubby-Domain"
	noStore      = "none"
)

// storeID tells buckets of one name apart, which their domains need not: those may have no names.
func storeID(leases *jetstream.StreamInfo) string {
	return strconv.FormatInt(leases.Created.UnixNano(), 10)
}

func (n *Node) storeMessage(subject, id string) *nats.Msg {
	return &nats.Msg{Subject: subject, Header: nats.Header{
		headerStore: {id}, headerDomain: {cmp.Or(n.domain, n.conn.ConnectedDomain())}, headerNode: {n.process.header()},
	}}
}

// describeSender is for a storeMessage.
func describeSender(m *nats.Msg) string {
	p := parseIdentity(m.Header.Get(headerNode))
	return fmt.Sprintf("process %d on %.64q uses the JetStream domain %.64q", p.PID, p.Host, m.Header.Get(headerDomain))
}

// findOtherNode returns the answer of any node that has the namespace's buckets, or nil.
// It waits only if somebody listens who does not answer.
func (n *Node) findOtherNode(ctx context.Context) *nats.Msg {
	ctx, cancel := context.WithTimeout(ctx, n.maxAttempt/3)
	defer cancel()
	answer, err := n.conn.RequestMsgWithContext(ctx, n.storeMessage(n.ns.changedSubject(), noStore))
	if err != nil || answer.Header.Get(headerStore) == "" {
		return nil
	}
	return answer
}

// A splitDetector finds a split that Join could not, because a link was down or both sides
// had their buckets already. Apart from hear, it belongs to the monitor's goroutine.
type splitDetector struct {
	node      *Node
	heard     chan *nats.Msg
	announced time.Duration // when this node's store last was, by any node
}

func (d *splitDetector) hear(m *nats.Msg) {
	select {
	case d.heard <- m:
	default: // announcements are repeated
	}
}

func (d *splitDetector) announce(id string) {
	n := d.node
	d.announced = n.clock()
	_ = n.conn.PublishMsg(n.storeMessage(n.ns.changedSubject(), id)) // it is repeated
}

// tick has each store announced about once a lease time, however many nodes it has.
func (d *splitDetector) tick() {
	if d.node.clock()-d.announced < d.node.lease {
		return
	}
	if id, ok := d.current(); ok {
		d.announce(id)
	}
}

// current asks the server, since an operator may have replaced the buckets.
func (d *splitDetector) current() (id string, ok bool) {
	members := d.node.members
	err := members.refresh(d.node.alive)
	return members.view.Load().store, err == nil
}

func (d *splitDetector) consider(m *nats.Msg) {
	n, theirs := d.node, m.Header.Get(headerStore)
	if theirs == n.members.view.Load().store {
		d.announced = n.clock()
		return
	}
	const message = "cluster: the namespace is split between two stores, so a name can have two actors and a key two states; give every node the same WithDomain"
	switch ours, ok := d.current(); {
	case !ok || ours == theirs:
	case theirs == noStore:
		if m.Reply != "" {
			_ = n.conn.PublishMsg(n.storeMessage(m.Reply, ours)) // or else the split is found later
		}
	case n.warnings.due(message, n.clock()):
		n.logs.Log(slog.LevelError, message, "", "",
			"namespace", string(n.ns), "domain", cmp.Or(n.domain, n.conn.ConnectedDomain()), "other", describeSender(m))
		d.announce(ours)
	}
}
