// Package uploader joins the bucket, the bus and the scheduler into the service.
package uploader

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"

	"tigrisfs/libs/bus"
	"tigrisfs/libs/cachedir"
	"tigrisfs/libs/history"
	"tigrisfs/libs/hold"
	"tigrisfs/libs/index"
	"tigrisfs/libs/notices"
	"tigrisfs/libs/protocol"
	"tigrisfs/libs/service"
	"tigrisfs/libs/store"
	"tigrisfs/libs/store/s3"
	"tigrisfs/services/uploader/internal/backoff"
	"tigrisfs/services/uploader/internal/conflicts"
	"tigrisfs/services/uploader/internal/job"
	"tigrisfs/services/uploader/internal/prober"
	"tigrisfs/services/uploader/internal/schedule"
	"tigrisfs/services/uploader/internal/stray"
	"tigrisfs/services/uploader/internal/throttle"
)

type uploader struct {
	log       *zap.Logger
	conn      *bus.Conn
	index     index.CacheIndex
	bucket    *s3.Bucket
	runner    *job.Runner
	scheduler *schedule.Scheduler
	prober    *prober.Prober
	losses    notices.Board
	// The store's hooks and the bus's events may not wait for the index, so
	// they leave word here.
	linkUp, learnt chan struct{}
}

// Run is the service. It returns when ctx ends, leaving multipart uploads to be resumed.
func Run(ctx context.Context, env *service.Env) error {
	conn, err := env.Connect()
	if err != nil {
		return err
	}
	defer conn.Close()
	u := &uploader{
		log: env.Log, conn: conn, index: protocol.Index(conn),
		linkUp: make(chan struct{}, 1), learnt: make(chan struct{}, 1),
	}
	strays := new(stray.Writes)
	u.bucket, err = s3.Open(ctx, env.Config, s3.Hooks{
		Stray: func(key store.Key) { strays.Add(key, time.Now()) },
		Link:  u.linkChanged, Learnt: func(store.Quirks) { signal(u.learnt) }, Lost: u.lost,
		Throttled: func(cause error) { u.log.Warn("requests are waiting for the bucket", zap.Error(cause)) },
	})
	if err != nil {
		return err
	}
	defer u.bucket.Close()

	settings := env.Config.Upload
	policy := backoff.Policy{First: settings.RetryInterval, Longest: settings.MaxRetry}
	recorder := history.NewRecorder(conn, service.Uploader)
	defer recorder.Close()
	u.prober = prober.New(u.bucket, u.index, settings.RetryInterval, env.Log)
	u.runner = job.NewRunner(job.Env{
		Index: u.index, Bucket: strays.Guard(throttle.Wrap(u.noting(), settings.MaxBytesPerSec)), Provider: u.bucket, Strays: strays,
		Writers: hold.Mounter{Conn: conn}, Dir: env.Dir, Attributes: env.Config.Attributes, Backoff: policy, Log: env.Log,
		Uploads: settings.MaxConcurrent, Record: recorder.Record, DiskTrouble: u.reportDisk, Writing: u.prober.Writing,
	})
	u.scheduler = schedule.New(schedule.Env{
		Planner: u.index, Runner: u.runner, Link: u.bucket, Uploads: settings.MaxConcurrent, Backoff: policy, Log: env.Log,
	})
	if err := u.listen(ctx); err != nil {
		return fmt.Errorf("listen on the bus: %w", err)
	}
	env.Ready()

	stats, err := u.index.Stats(ctx) // waits for the indexer
	switch {
	case ctx.Err() != nil:
		return nil
	case err != nil:
		return fmt.Errorf("read what is known of the provider: %w", err)
	}
	u.bucket.Learn(stats.Quirks)
	u.warn(ctx, "cannot fill the conflicts folder", conflicts.Restore(ctx, env.Dir, u.index))

	var background sync.WaitGroup
	defer background.Wait()
	background.Go(func() { u.relay(ctx) })
	background.Go(func() { u.prober.Run(ctx) })
	u.scheduler.Run(ctx)
	return nil
}

func (u *uploader) listen(ctx context.Context) error {
	return errors.Join(
		protocol.QueueChanged.Subscribe(u.conn, func(bus.None) { u.scheduler.Wake() }),
		protocol.Retry.Subscribe(u.conn, func(bus.None) { u.scheduler.Retry() }),
		protocol.PauseUploads.Subscribe(u.conn, func(p protocol.Pause) { u.scheduler.Pause(p.For) }),
		protocol.LinkUp.Subscribe(u.conn, func(bus.None) { signal(u.linkUp) }),
		protocol.UploaderStatus.Serve(ctx, u.conn, u.status),
		protocol.AbortUpload.Serve(ctx, u.conn, u.noting().abortAbandoned),
	)
}

func (u *uploader) status(context.Context, bus.None) (protocol.UploaderState, error) {
	return protocol.UploaderState{
		PID: os.Getpid(), Online: u.bucket.Online(), Transfers: u.runner.Transfers(), Bucket: u.bucket.Latencies(),
		Trouble: protocol.TroubleOf(u.bucket.Trouble()), Notices: u.losses.List(),
		Probing: u.prober.Busy(), ProbeFailure: u.prober.Failure(),
	}, nil
}

// lost makes sure that no object loses a guard in silence.
func (u *uploader) lost(loss s3.Loss) {
	u.log.Warn("the object "+string(loss.What), zap.String("key", string(loss.Key)), zap.Error(loss.Cause))
	u.losses.Post(notices.Topic(loss.What), fmt.Sprintf("%q %s", loss.Key, loss.What))
}

func (u *uploader) noting() notingAborts { return notingAborts{u.bucket, u.index} }

func (u *uploader) linkChanged(online bool, cause error) {
	if !online {
		u.log.Warn("the bucket is unreachable; changes stay queued", zap.Error(cause))
		return
	}
	u.log.Info("the bucket is reachable again")
	protocol.LinkUp.Publish(u.conn, bus.None{})
	signal(u.linkUp) // the bus may be down
}

// reportDisk tells the fail-safe, which makes room for the retry or stops the stack.
func (u *uploader) reportDisk(ctx context.Context, err error) {
	trouble := protocol.DiskTrouble{Service: string(service.Uploader), Error: err.Error()}
	if !cachedir.IsFull(err) {
		protocol.DiskFailed.Publish(u.conn, trouble)
		return
	}
	// The answer is not waited for: the fail-safe may be waiting for this job's place.
	go func() { _, _ = protocol.DiskFull.Try(ctx, u.conn, trouble) }()
}

// relay tells the index what the hooks and events have left word of.
func (u *uploader) relay(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-u.learnt:
			u.warn(ctx, "cannot remember how the provider behaves", u.index.Learn(ctx, u.bucket.Quirks()))
		case <-u.linkUp:
			u.warn(ctx, "cannot resume the queue", u.index.Resume(ctx))
			u.scheduler.Retry()
		}
	}
}

func (u *uploader) warn(ctx context.Context, message string, err error) {
	if err != nil && ctx.Err() == nil {
		u.log.Warn(message, zap.Error(err))
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
