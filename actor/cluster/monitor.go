package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// A monitor looks for trouble that comes after Join and that no call would report. It
// polls, because the connection's handlers are the user's.
type monitor struct {
	node  *Node
	split splitDetector
	done  chan struct{}

	// What the connection showed at the last look.
	version    string
	reconnects uint64
	lastError  error
}

func newMonitor(n *Node) *monitor {
	return &monitor{
		node: n, split: splitDetector{node: n, heard: make(chan *nats.Msg, 16)}, done: make(chan struct{}),
		reconnects: n.conn.Stats().Reconnects, lastError: n.conn.LastError(),
	}
}

func (m *monitor) start() {
	m.checkVersion()
	go m.run()
}

func (m *monitor) run() {
	defer close(m.done)
	n := m.node
	tick := time.NewTicker(n.pollInterval())
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			if n.conn.IsConnected() {
				m.checkVersion()
				m.checkDenials()
				m.split.tick()
			}
		case msg := <-m.split.heard:
			m.split.consider(msg)
		case <-n.alive.Done():
			return
		}
	}
}

// checkDenials reports what the server has refused. A server may also refuse the old
// subscriptions after a reconnection, or drop them when its permissions are reloaded.
func (m *monitor) checkDenials() {
	n := m.node
	reconnects, before := n.conn.Stats().Reconnects, m.lastError
	if reconnects != m.reconnects {
		before = nil
		ctx, cancel := n.attempt(n.alive)
		defer cancel()
		if n.conn.FlushWithContext(ctx) != nil {
			return
		}
	}
	last := n.conn.LastError()
	if cause := n.anyDenial(before); cause != nil {
		n.warn("cluster: the server has refused something on the node's connection", "error", cause)
	}
	if last != nil && (reconnects != m.reconnects || n.denial(before, "Subscription to") != nil) {
		if m.auditInboxes(before) != nil {
			return // and look again next time
		}
	}
	m.reconnects, m.lastError = reconnects, last
}

func (m *monitor) auditInboxes(before error) (err error) {
	n := m.node
	for in := range n.inboxes.Range {
		ctx, cancel := n.attempt(n.alive)
		if unsure := in.(*inbox).audit(ctx, before); !errors.Is(unsure, nats.ErrBadSubscription) {
			err = errors.Join(err, unsure)
		}
		cancel()
	}
	return err
}

func (m *monitor) checkVersion() {
	version := m.node.conn.ConnectedServerVersion()
	if version == "" || version == m.version {
		return
	}
	m.version = version
	if olderThan(version, 2, 11, 7) {
		m.node.logs.Log(slog.LevelWarn, "cluster: this NATS server can miss the condition of a write, so a key may have two actors at once; use 2.11.7 or later",
			"", version, "version", version, "server", m.node.conn.ConnectedServerName())
	}
}

// checkServer refuses a server that would always ignore the condition in confirm.
func checkServer(version string) error {
	if olderThan(version, 2, 11, 0) {
		return fmt.Errorf("the NATS server is version %s, and must be 2.11 or later", version)
	}
	return nil
}

// olderThan is false for a version that it cannot read.
func olderThan(version string, major, minor, patch int) bool {
	found := make([]int, 3)
	count, _ := fmt.Sscanf(strings.TrimPrefix(version, "v"), "%d.%d.%d", &found[0], &found[1], &found[2])
	return count >= 2 && slices.Compare(found, []int{major, minor, patch}) < 0
}

// warnings remembers when each message was last logged, on the node's clock.
type warnings struct {
	mu   sync.Mutex
	last map[string]time.Duration
}

// due is true at most once a minute for each message, which must be a constant.
func (w *warnings) due(message string, now time.Duration) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if last, logged := w.last[message]; logged && now-last < time.Minute {
		return false
	}
	if w.last == nil {
		w.last = map[string]time.Duration{}
	}
	w.last[message] = now
	return true
}

// warn logs trouble that tends to repeat.
func (n *Node) warn(message string, args ...any) {
	if n.warnings.due(message, n.clock()) {
		n.logs.Log(slog.LevelWarn, message, "", "", args...)
	}
}
