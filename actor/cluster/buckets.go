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

// formatMark is the entry in a bucket's metadata that has the version of its layout: of
// the keys, and of how nodes find and talk to each other. A bucket that an operator made
// has none, and counts as version 1.
const formatMark = "cubby.format"

// undoKey is in a lease bucket while the node that made it may delete it. See undo.
const undoKey = "undo"

var errUnsettled = errors.New("another node is making or removing the buckets")

// An opening is one Join's work on the buckets.
type opening struct {
	*store
	node       *Node
	madeLeases bool // and has not seen the state bucket since
}

func (n *Node) openStore(ctx context.Context) (_ *store, err error) {
	s := &store{ns: n.ns, asking: make(chan struct{}, 1)}
	if n.domain == "" {
		s.js, err = jetstream.New(n.conn)
	} else {
		s.api = "$JS." + n.domain + ".API."
		s.js, err = jetstream.NewWithDomain(n.conn, n.domain)
	}
	if err != nil {
		return nil, err
	}
	o := &opening{store: s, node: n}
	// A server cluster that is forming, or choosing a leader, is silent or unwilling for a while.
	err = retry(ctx, transient, func() error {
		before := n.conn.LastError()
		err := o.open(ctx)
		if cause := n.anyDenial(before); cause != nil && errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("the server has refused a request, or the subscription for its reply: %w", cause)
		}
		return err
	})
	if err == nil {
		return s, nil
	}
	if cause := n.anyDenial(nil); cause != nil && errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("%w; earlier on this connection: %w", err, cause)
	}
	if o.madeLeases {
		if left := o.undo(ctx); left != nil {
			err = fmt.Errorf("%w; the empty bucket %s may be left: %v", err, n.ns.leaseBucket(), left) //nolint:errorlint // it is not why Join failed
		}
	}
	return nil, err
}

// open checks all that it can before it creates anything.
func (o *opening) open(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, max(maxAttempt, o.node.maxAttempt))
	defer cancel()
	n := o.node
	leases, err := o.find(ctx, o.ns.leaseBucket())
	if err != nil {
		return err
	}
	if err := checkServer(n.conn.ConnectedServerVersion()); err != nil { // which has just answered
		return err
	}
	state, err := o.find(ctx, o.ns.stateBucket())
	if err != nil {
		return err
	}
	if leases == nil {
		if leases, err = o.createLeases(ctx); err != nil {
			return err
		}
		if state == nil { // another node may have made both meanwhile
			if state, err = o.find(ctx, o.ns.stateBucket()); err != nil {
				return err
			}
		}
	}
	found := leases.CachedInfo().Config
	o.leaseStream, o.leaseTime = leases, found.MaxAge
	switch {
	case found.MaxAge < minLease:
		return fmt.Errorf("bucket %s has a time to live of %v, which is no lease", o.ns.leaseBucket(), found.MaxAge)
	case n.lease != 0 && n.lease != found.MaxAge:
		return fmt.Errorf("the namespace has a lease of %v, not %v", found.MaxAge, n.lease)
	case n.replicas != 0 && n.replicas != found.Replicas:
		return fmt.Errorf("the namespace has %d replicas, not %d", found.Replicas, n.replicas)
	}
	if state == nil {
		if leases.CachedInfo().State.LastSeq > 1 { // one write may be that of undo
			n.warn("cluster: the namespace has been used, but its state bucket is gone, so every key starts afresh", "bucket", o.ns.stateBucket())
		}
		state, err = o.create(ctx, jetstream.KeyValueConfig{Bucket: o.ns.stateBucket(), Replicas: found.Replicas, MaxBytes: n.stateBytes})
		if err != nil {
			return err
		}
	}
	o.madeLeases = false
	if err := o.settle(ctx); err != nil {
		return err
	}
	n.warnOfSettings(found, state.CachedInfo().Config)
	return nil
}

// find returns a bucket's stream, or nil if there is none.
func (o *opening) find(ctx context.Context, bucket string) (jetstream.Stream, error) {
	stream, err := o.js.Stream(ctx, "KV_"+bucket)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return nil, nil
	case errors.Is(err, nats.ErrNoResponders) && o.node.domain != "":
		return nil, fmt.Errorf("%w in the domain %q: %w", jetstream.ErrJetStreamNotEnabled, o.node.domain, err)
	case errors.Is(err, nats.ErrNoResponders):
		return nil, fmt.Errorf("%w: %w", jetstream.ErrJetStreamNotEnabled, err)
	case err != nil:
		return nil, err
	}
	config, known := stream.CachedInfo().Config, strconv.Itoa(formatVersion)
	if found, marked := config.Metadata[formatMark]; marked && found != known {
		return nil, fmt.Errorf("%w: bucket %s has version %.64q, and this node knows %s", ErrFormat, bucket, found, known)
	}
	if config.MaxMsgsPerSubject < 1 {
		return nil, fmt.Errorf("%w: %s", jetstream.ErrBadBucket, bucket)
	}
	return stream, nil
}

// createLeases begins a namespace, unless that would split one by mistake.
func (o *opening) createLeases(ctx context.Context) (jetstream.Stream, error) {
	n := o.node
	if n.domain == "" {
		if other := n.findOtherNode(ctx); other != nil {
			if leases, err := o.find(ctx, o.ns.leaseBucket()); leases != nil || err != nil {
				return leases, err // the other has just made it
			}
			return nil, fmt.Errorf("the namespace would be split: %s, and this server's, %q, has none of its buckets; name the right one with WithDomain",
				describeSender(other), n.conn.ConnectedDomain())
		}
	}
	// The time to live is the bucket's, because Update would drop one on the key.
	leases, err := o.create(ctx, jetstream.KeyValueConfig{
		Bucket: o.ns.leaseBucket(), TTL: cmp.Or(n.lease, defaultLease), Replicas: n.replicas, MaxBytes: n.leaseBytes,
	})
	// A request that has had no answer may have made it too.
	o.madeLeases = o.madeLeases || err == nil || ctx.Err() != nil
	return leases, err
}

func (o *opening) create(ctx context.Context, cfg jetstream.KeyValueConfig) (jetstream.Stream, error) {
	const sizeRequired = 10113
	cfg.Metadata = map[string]string{formatMark: strconv.Itoa(formatVersion)}
	_, err := o.js.CreateKeyValue(ctx, cfg)
	if api := new(jetstream.APIError); errors.As(err, &api) && api.ErrorCode == sizeRequired {
		err = fmt.Errorf("%w; use WithBucketSizes", err)
	}
	if err != nil {
		return nil, fmt.Errorf("creating bucket %s: %w", cfg.Bucket, err)
	}
	stream, err := o.find(ctx, cfg.Bucket)
	if stream == nil && err == nil {
		err = errUnsettled
	}
	return stream, err
}

// settle opens the leases, once both buckets have been seen and no node may delete one.
func (o *opening) settle(ctx context.Context) (err error) {
	opened := storeID(o.leaseStream.CachedInfo())
	undoing, err := o.hasLease(ctx, undoKey)
	if undoing || errors.Is(err, jetstream.ErrStreamNotFound) || storeID(o.leaseStream.CachedInfo()) != opened {
		return errUnsettled
	}
	if err == nil {
		o.leases, err = o.js.KeyValue(ctx, o.ns.leaseBucket())
	}
	return err
}

// undo deletes the lease bucket of a namespace that has no state bucket.
//
// Another node may be joining just now. undo writes undoKey and then looks for the state
// bucket, while open sees the state bucket and then, in settle, looks for undoKey. So at
// least one notices the other, and no node joins with a bucket that is then deleted.
func (o *opening) undo(ctx context.Context) error {
	n := o.node
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), maxAttempt)
	defer cancel()
	leases, err := o.find(ctx, o.ns.leaseBucket())
	if leases == nil || leases.CachedInfo().State.LastSeq > 0 {
		return err
	}
	// The key runs out like a lease, and the deletion must come first.
	ctx, cancel = context.WithTimeout(ctx, leases.CachedInfo().Config.MaxAge*3/4)
	defer cancel()
	o.leaseStream = leases
	if _, err := o.js.Publish(ctx, o.api+o.ns.leaseSubject(undoKey), nil, jetstream.WithExpectLastSequencePerSubject(0)); conflict(err) {
		return nil // another node is at it
	} else if err != nil {
		return err
	}
	state, err := o.find(ctx, o.ns.stateBucket())
	if state == nil && err == nil {
		before := n.conn.LastError()
		if err = o.js.DeleteKeyValue(ctx, o.ns.leaseBucket()); err == nil {
			return nil
		}
		cause := n.denial(before, "DELETE.KV_"+o.ns.leaseBucket())
		if cause == nil {
			return err // it may yet happen, so the key must stay
		}
		err = cause
	}
	ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	_ = o.purgeLeases(ctx, undoKey) // or it runs out
	return err
}
