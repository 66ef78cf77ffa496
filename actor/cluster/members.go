package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A member is one node's lease on hosting one kind.
type member struct {
	kind, holder, subject string
	seed                  uint64
	listed                context.Context // ends when the lease is seen to be gone
	unlist                context.CancelFunc
}

// A view is the members at one time. It is never changed. It only routes requests:
// a stale one costs time, and cannot give a key two owners.
type view struct {
	all      map[string]*member   // by holder
	routable map[string][]*member // by kind; those that are not leaving
	store    string               // see storeID
}

// members keeps a node's view fresh. It polls, because a KV watcher takes many
// seconds to notice that its server has gone.
type members struct {
	node    *Node
	view    atomic.Pointer[view]
	turn    chan struct{} // held during a refresh, so that views are stored in order
	changed chan struct{}
	done    chan struct{}
}

func followMembers(ctx context.Context, n *Node) (*members, error) {
	m := &members{node: n, turn: make(chan struct{}, 1), changed: make(chan struct{}, 1), done: make(chan struct{})}
	m.view.Store(&view{})
	in, err := n.overhear(ctx, n.ns.changedSubject(), func(msg *nats.Msg) {
		if msg.Header.Get(headerStore) != "" {
			n.monitor.split.hear(msg)
			return
		}
		select {
		case m.changed <- struct{}{}:
		default: // a refresh is due already
		}
	})
	if err != nil {
		return nil, err
	}
	n.monitor.split.announce(storeID(n.store.leaseStream.CachedInfo()))
	if err := retry(ctx, transient, func() error { return m.refresh(ctx) }); err != nil {
		in.unsubscribe()
		return nil, err
	}
	go m.follow(in)
	return m, nil
}

func (m *members) follow(in *inbox) {
	defer close(m.done)
	defer in.unsubscribe()
	tick := time.NewTicker(m.node.pollInterval())
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
		case <-m.changed:
		case <-m.node.alive.Done():
			return
		}
		if m.node.conn.IsConnected() {
			_ = m.refresh(m.node.alive) // the old view serves until the next try
		}
	}
}

// announce has every node look now, this one before announce returns.
func (m *members) announce(ctx context.Context) {
	if m.node.conn.IsConnected() {
		// Polling makes up for either failing.
		_ = m.node.conn.Publish(m.node.ns.changedSubject(), nil)
		_ = m.refresh(ctx)
	}
}

func (m *members) refresh(ctx context.Context) error {
	select {
	case m.turn <- struct{}{}:
		defer func() { <-m.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	n := m.node
	ctx, cancel := n.attempt(ctx)
	defer cancel()
	prefix := n.ns.leaseSubject(hostKeys)
	info, err := n.store.leaseStream.Info(ctx, jetstream.WithSubjectFilter(prefix+">"))
	if err != nil {
		return err
	}
	old := m.view.Load()
	fresh := &view{all: map[string]*member{}, routable: map[string][]*member{}, store: storeID(info)}
	for subject := range info.State.Subjects {
		tokens := strings.Split(strings.TrimPrefix(subject, prefix), ".")
		if len(tokens) != 2 {
			continue
		}
		kind, holder := tokens[0], tokens[1]
		host := old.all[holder]
		if host == nil {
			host = &member{kind: kind, holder: holder, subject: n.ns.hostSubject(holder), seed: hash(holder)}
			host.listed, host.unlist = context.WithCancel(n.alive)
		}
		fresh.all[holder] = host
		if info.State.Subjects[n.ns.leaseSubject(leavingKey(kind, holder))] == 0 {
			fresh.routable[kind] = append(fresh.routable[kind], host)
		}
	}
	m.view.Store(fresh)
	for holder, host := range old.all {
		if fresh.all[holder] == nil {
			host.unlist()
		}
	}
	return nil
}

// route returns the member that should own a key, or nil if the kind has none. This
// is rendezvous hashing: a member that comes or goes moves only its own share.
func (v *view) route(kind, key string) (best *member) {
	var highest uint64
	h := hash(key)
	for _, host := range v.routable[kind] {
		if score := mix(h ^ host.seed); best == nil || score > highest {
			best, highest = host, score
		}
	}
	return best
}

// hash and mix must be the same on every node, whatever its version.
func hash(s string) uint64 {
	sum := sha256.Sum256([]byte(s))
	return binary.BigEndian.Uint64(sum[:])
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
