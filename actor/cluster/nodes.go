package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// NodeInfo describes a node, for people and their tools.
//
// A node of the first release does not say who it is. Each of its kinds and names appears
// as a node of its own, with no Name, Host or PID.
type NodeInfo struct {
	ID      string // random, and new with each Join
	Name    string // of its connection, from nats.Name, or else of its program
	Host    string
	PID     int
	Kinds   []string // that it serves, sorted
	Names   []string // that it exposes, sorted
	Leaving bool     // it is handing its keys over
}

// Nodes lists the nodes that serve a kind or expose a name, by host, process and ID. A node
// that only calls others is not listed, and one that has died is until its leases run out.
//
// Nodes reads every lease, and blocks for at most 30 seconds if ctx has no deadline. It
// returns [ErrLeft], or ctx's or the server's error.
func (n *Node) Nodes(ctx context.Context) ([]NodeInfo, error) {
	if err := n.check(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	nodes, _, err := n.survey(ctx)
	if err != nil {
		return nil, fmt.Errorf("cluster: listing the nodes: %w", err)
	}
	return nodes, nil
}

// Owner returns the node that has last taken a key of a kind. The key's actor may have
// stopped since, and the next request may move the key. Owner starts no actor and writes
// nothing, so on replicated buckets its answer can be a moment old.
//
// It returns [actor.ErrNotFound] if the key has never been used or its last owner is gone,
// [ErrFormat] for a record that it cannot read, and otherwise the errors of [Node.Nodes].
func (n *Node) Owner(ctx context.Context, kind, key string) (NodeInfo, error) {
	if err := n.check(ctx); err != nil {
		return NodeInfo{}, err
	}
	kindToken, badKind := escape("kind", kind)
	keyToken, badKey := escape("key", key)
	if err := cmp.Or(badKind, badKey); err != nil {
		return NodeInfo{}, err
	}
	ctx, cancel := bounded(ctx)
	defer cancel()
	node, err := n.owner(ctx, kindToken, keyToken)
	if err != nil {
		return NodeInfo{}, fmt.Errorf("cluster: finding the owner of %q of %q: %w", key, kind, err)
	}
	return node, nil
}

func (n *Node) owner(ctx context.Context, kind, key string) (NodeInfo, error) {
	var holder string
	err := n.persist(ctx, func(ctx context.Context) (err error) {
		holder, err = n.readOwner(ctx, stateKey(kind, key))
		return err
	})
	if err != nil {
		return NodeInfo{}, err
	}
	if holder == "" {
		return NodeInfo{}, fmt.Errorf("%w: no node has taken the key", actor.ErrNotFound)
	}
	nodes, ids, err := n.survey(ctx)
	if err != nil {
		return NodeInfo{}, err
	}
	if i := slices.IndexFunc(nodes, func(node NodeInfo) bool { return node.ID == ids[hostKey(kind, holder)] }); i >= 0 {
		return nodes[i], nil
	}
	return NodeInfo{}, fmt.Errorf("%w: the key's last owner is gone", actor.ErrNotFound)
}

// readOwner returns the holder that a key's record names, if it has one.
func (n *Node) readOwner(ctx context.Context, key string) (string, error) {
	s, err := openRecords(ctx, n)
	if err != nil {
		return "", err
	}
	f, err := s.fetch(ctx, key)
	return f.Owner, err
}

// persist makes attempts at a read, through the loss of a leader.
func (n *Node) persist(ctx context.Context, read func(context.Context) error) error {
	return retry(ctx, func(err error) bool {
		return n.alive.Err() == nil && (transient(err) || errors.Is(err, nats.ErrNoResponders) || errors.Is(err, nats.ErrDisconnected))
	}, func() error {
		ctx, cancel := n.attempt(ctx)
		defer cancel()
		return read(ctx)
	})
}

// survey returns the nodes, and the ID of the one that holds each lease key.
func (n *Node) survey(ctx context.Context) (nodes []NodeInfo, ids map[string]string, err error) {
	var keys []string
	err = n.persist(ctx, func(ctx context.Context) (err error) {
		keys, err = n.store.listLeases(ctx, ">")
		return err
	})
	if err != nil {
		return nil, nil, err
	}
	slices.Sort(keys)
	byID, ids := map[string]NodeInfo{}, map[string]string{}
	for _, key := range keys {
		text, holder, ok := parseLeaseKey(key)
		if !ok {
			continue
		}
		var r leaseRecord
		var revision uint64
		err := n.persist(ctx, func(ctx context.Context) (err error) {
			r, revision, err = n.store.findLease(ctx, key)
			return err
		})
		if err != nil && !errors.Is(err, ErrFormat) { // a later release's key still says what it is for
			return nil, nil, err
		}
		if revision == 0 || r.Ended {
			continue
		}
		id := cmp.Or(r.process.ID, holder, r.Holder, key)
		node := byID[id]
		node.ID, node.Name, node.Host, node.PID = id, r.process.Name, r.process.Host, r.process.PID
		if holder == "" {
			node.Names = append(node.Names, text)
		} else {
			_, leaving := slices.BinarySearch(keys, leavingKey(strings.Split(key, ".")[1], holder))
			node.Kinds, node.Leaving = append(node.Kinds, text), node.Leaving || leaving
		}
		byID[id], ids[key] = node, id
	}
	for _, node := range byID {
		slices.Sort(node.Names)
		slices.Sort(node.Kinds)
		node.Kinds = slices.Compact(node.Kinds) // a lost lease may linger beside its successor
		nodes = append(nodes, node)
	}
	slices.SortFunc(nodes, func(a, b NodeInfo) int {
		return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.PID, b.PID), cmp.Compare(a.ID, b.ID))
	})
	return nodes, ids, nil
}

// parseLeaseKey undoes nameKey, for which holder is empty, and hostKey.
func parseLeaseKey(key string) (text, holder string, ok bool) {
	token, found := strings.CutPrefix(key, nameKey(""))
	if rest, isHost := strings.CutPrefix(key, hostKeys); isHost {
		token, holder, _ = strings.Cut(rest, ".")
		found = holder != "" && !strings.Contains(holder, ".")
	}
	text, err := unescape("lease key", token)
	return text, holder, found && err == nil
}

// An identity is how a node describes itself, in headerNode.
type identity struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	Host string `json:"host"`
	PID  int    `json:"pid"`
}

func thisProcess(conn *nats.Conn) identity {
	short := func(s string) string { return strings.ToValidUTF8(s[:min(len(s), 64)], "") }
	host, _ := os.Hostname() // it is only a hint
	program, _ := os.Executable()
	program = program[strings.LastIndexAny(program, `/\`)+1:]
	return identity{ID: rand.Text(), Name: short(cmp.Or(conn.Opts.Name, program)), Host: short(host), PID: os.Getpid()}
}

func (p identity) header() string {
	data, _ := json.Marshal(p) // plain fields cannot fail
	return string(data)
}

// parseIdentity returns the zero identity for a header that is absent or malformed.
func parseIdentity(header string) (p identity) {
	if json.Unmarshal([]byte(header), &p) != nil {
		return identity{}
	}
	return p
}
