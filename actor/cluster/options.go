package cluster

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"
)

const (
	defaultLease    = 10 * time.Second
	minLease        = time.Second
	defaultReceipts = 128
)

type config struct {
	codec        Codec
	logger       *slog.Logger
	onDeadLetter func(DeadLetter)
	lease        time.Duration // 0 takes the namespace's
	replicas     int           // 0 takes the namespace's
	receipts     int
	retryTime    time.Duration
	domain       string // empty for that of the connection's server
	stateBytes   int64  // this and leaseBytes are 0 for no limit
	leaseBytes   int64
	maxAttempt   time.Duration // only tests change it
}

// An Option configures a [Node]. A bad argument makes [Join] fail.
type Option func(*config) error

func configure(opts []Option) (config, error) {
	cfg := config{codec: jsonCodec{}, logger: slog.Default(), receipts: defaultReceipts, retryTime: defaultRetryTime, maxAttempt: maxAttempt}
	for _, opt := range opts {
		if opt == nil {
			return cfg, errors.New("cluster: nil option")
		}
		if err := opt(&cfg); err != nil {
			return cfg, err
		}
	}
	return cfg, nil
}

// option returns an Option that calls set if ok, and otherwise complains.
func option(ok bool, complaint string, set func(*config)) Option {
	return func(c *config) error {
		if !ok {
			return errors.New("cluster: " + complaint)
		}
		set(c)
		return nil
	}
}

// WithCodec replaces JSON. Nodes that talk to each other must use the same codec.
func WithCodec(codec Codec) Option {
	return option(codec != nil && validCodecName.MatchString(codec.Name()),
		"WithCodec needs a codec whose name has 1 to 64 letters, digits and hyphens",
		func(c *config) { c.codec = codec })
}

// WithLease sets how long a silent node keeps its names and keys, which is at least
// a second. The first node to join fixes it for the namespace, by default at 10
// seconds. A later node may leave it out, but not contradict it.
func WithLease(d time.Duration) Option {
	return option(d >= minLease, fmt.Sprintf("WithLease needs at least %v, not %v", minLease, d),
		func(c *config) { c.lease = d })
}

// WithReplicas sets how many servers, from 1 to 5, keep the leases and the state.
// Three survive the loss of one. The first node to join fixes it for the namespace,
// by default at 1. A later node may leave it out, but not contradict it.
func WithReplicas(n int) Option {
	return option(n >= 1 && n <= 5, fmt.Sprintf("WithReplicas needs 1 to 5, not %d", n),
		func(c *config) { c.replicas = n })
}

// WithDomain names the JetStream domain that keeps the namespace. The default is that of
// the server that the node is connected to. Where leaf nodes link several domains, give
// every node the same one: messages cross such a link and the buckets do not, so nodes
// that each use their own would give a name two actors and a key two states.
func WithDomain(domain string) Option {
	bad := func(r rune) bool { return r <= ' ' || strings.ContainsRune(".*>", r) }
	return option(domain != "" && len(domain) <= maxName && !strings.ContainsFunc(domain, bad),
		fmt.Sprintf("WithDomain needs 1 to %d bytes without spaces, dots or wildcards, not %.64q", maxName, domain),
		func(c *config) { c.domain = domain })
}

// WithBucketSizes limits the two buckets to so many bytes each, which some accounts
// require. The server reserves that much for each replica, and refuses writes to a full
// bucket. A lease takes about 400 bytes. The option counts only for a bucket that this
// node creates, and by default there is no limit.
func WithBucketSizes(state, leases int64) Option {
	return option(state > 0 && leases > 0, fmt.Sprintf("WithBucketSizes needs sizes above 0, not %d and %d", state, leases),
		func(c *config) { c.stateBytes, c.leaseBytes = state, leases })
}

// WithReceipts sets how many of its latest asks each key that this node hosts
// remembers, so as to apply a retry once. The default is 128. Receipts are written
// with the state each time, and the oldest also go when all of them together pass
// a sixteenth of the server's payload limit.
func WithReceipts(n int) Option {
	return option(n >= 1, fmt.Sprintf("WithReceipts needs at least 1, not %d", n),
		func(c *config) { c.receipts = n })
}

// WithLogger sets where trouble is logged. The default is [slog.Default]. A healthy
// node logs nothing. Of many alike lines it gets the first few, and then counts.
func WithLogger(logger *slog.Logger) Option {
	return option(logger != nil, "WithLogger needs a logger, not nil", func(c *config) { c.logger = logger })
}

// WithDeadLetters calls hook with each of the node's dead letters. Calls may overlap,
// and hold up the messages behind them. A panic in hook is logged. Without a hook,
// at most one dead letter a second is logged.
func WithDeadLetters(hook func(DeadLetter)) Option {
	return option(hook != nil, "WithDeadLetters needs a function, not nil", func(c *config) { c.onDeadLetter = hook })
}
