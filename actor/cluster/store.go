package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A store is a namespace's two buckets. Any read of them may be stale, and a write
// that timed out may have happened: only a conditional write that succeeds proves
// anything.
type store struct {
	ns          namespace
	js          jetstream.JetStream
	state       jetstream.KeyValue
	leases      jetstream.KeyValue
	leaseStream jetstream.Stream
	leaseTime   time.Duration
}

func openStore(ctx context.Context, conn *nats.Conn, ns namespace, cfg config) (*store, error) {
	js, err := jetstream.New(conn)
	if err != nil {
		return nil, err
	}
	s := &store{ns: ns, js: js}
	// A server cluster that is forming, or choosing a leader, is silent or unwilling for a while.
	if err := retry(ctx, transient, func() error { return s.open(ctx, cfg) }); err != nil {
		return nil, err
	}
	return s, checkServer(conn.ConnectedServerVersion())
}

// checkServer refuses a server that would ignore the condition in confirm.
func checkServer(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err == nil && (major < 2 || major == 2 && minor < 11) {
		return fmt.Errorf("the NATS server is version %s, and must be 2.11 or later", version)
	}
	return nil
}

func transient(err error) bool {
	const tooFewPeers, clusterUnavailable = 10005, 10008
	var api *jetstream.APIError
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrBucketExists) ||
		errors.As(err, &api) && (api.ErrorCode == tooFewPeers || api.ErrorCode == clusterUnavailable)
}

func (s *store) open(ctx context.Context, cfg config) (err error) {
	ctx, cancel := context.WithTimeout(ctx, maxAttempt)
	defer cancel()
	// The time to live is the bucket's, because Update would drop one on the key.
	s.leases, err = s.bucket(ctx, jetstream.KeyValueConfig{
		Bucket: s.ns.leaseBucket(), TTL: cmp.Or(cfg.lease, defaultLease), Replicas: cfg.replicas,
	})
	if err != nil {
		return err
	}
	if s.leaseStream, err = s.js.Stream(ctx, "KV_"+s.ns.leaseBucket()); err != nil {
		return err
	}
	found := s.leaseStream.CachedInfo().Config
	switch s.leaseTime = found.MaxAge; {
	case found.MaxAge < minLease:
		return fmt.Errorf("bucket %s has a time to live of %v, which is no lease", s.ns.leaseBucket(), found.MaxAge)
	case cfg.lease != 0 && cfg.lease != found.MaxAge:
		return fmt.Errorf("the namespace has a lease of %v, not %v", found.MaxAge, cfg.lease)
	case cfg.replicas != 0 && cfg.replicas != found.Replicas:
		return fmt.Errorf("the namespace has %d replicas, not %d", found.Replicas, cfg.replicas)
	}
	s.state, err = s.bucket(ctx, jetstream.KeyValueConfig{Bucket: s.ns.stateBucket(), Replicas: found.Replicas})
	return err
}

// formatMark is the entry in a bucket's metadata that has the version of its layout: of
// the keys, and of how nodes find and talk to each other. A bucket that an operator made
// has none, and counts as version 1.
const formatMark = "cubby.format"

// bucket opens a bucket as it is, or creates it.
func (s *store) bucket(ctx context.Context, cfg jetstream.KeyValueConfig) (jetstream.KeyValue, error) {
	known := strconv.Itoa(formatVersion)
	kv, err := s.js.KeyValue(ctx, cfg.Bucket)
	switch {
	case errors.Is(err, jetstream.ErrBucketNotFound):
		cfg.Metadata = map[string]string{formatMark: known}
		return s.js.CreateKeyValue(ctx, cfg)
	case errors.Is(err, nats.ErrNoResponders):
		return nil, fmt.Errorf("%w: %w", jetstream.ErrJetStreamNotEnabled, err)
	case err != nil:
		return nil, err
	}
	status, err := kv.Status(ctx)
	if err != nil {
		return nil, err
	}
	if found, marked := status.Metadata()[formatMark]; marked && found != known {
		return nil, fmt.Errorf("%w: bucket %s has version %.64q, and this node knows %s", ErrFormat, cfg.Bucket, found, known)
	}
	return kv, nil
}

// get returns a key's value and revision, or revision 0 if it has none.
func get(ctx context.Context, kv jetstream.KeyValue, key string) ([]byte, uint64, error) {
	entry, err := kv.Get(ctx, key)
	switch {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		return nil, 0, nil
	case err != nil:
		return nil, 0, err
	}
	return entry.Value(), entry.Revision(), nil
}

// swap writes value if the key is at revision, and returns the new one.
func swap(ctx context.Context, kv jetstream.KeyValue, key string, value []byte, revision uint64) (uint64, error) {
	if revision == 0 {
		return kv.Create(ctx, key, value) // which also gets past an operator's delete marker
	}
	return kv.Update(ctx, key, value, revision)
}

// conflict reports that a conditional write was refused, and so did not happen.
func conflict(err error) bool {
	const wrongSequence, wrongSequenceReplicated = 10071, 10164
	var api *jetstream.APIError
	return errors.Is(err, jetstream.ErrKeyExists) || errors.Is(err, jetstream.ErrKeyRevisionMismatch) ||
		errors.As(err, &api) && (api.ErrorCode == wrongSequence || api.ErrorCode == wrongSequenceReplicated)
}

// confirm returns nil if a lease key is at revision, which is 0 for an absent one.
// It leaves the key alone, by making a write to another conditional on it.
func (s *store) confirm(ctx context.Context, key string, revision uint64) error {
	_, err := s.js.Publish(ctx, s.ns.leaseSubject(probeKey), nil,
		jetstream.WithExpectLastSequenceForSubject(revision, s.ns.leaseSubject(key)))
	return err
}
