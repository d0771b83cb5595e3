package index

import (
	"slices"
	"time"

	"tigrisfs/libs/journal"
	"tigrisfs/libs/node"
	"tigrisfs/libs/objmeta"
	"tigrisfs/libs/store"
)

// Status is how far a queued change has come.
type Status string

// The statuses of a queued change.
const (
	StatusPending   Status = "pending"
	StatusUploading Status = "uploading"
	// StatusWaiting is for a node that needs another to go first.
	StatusWaiting Status = "waiting"
	StatusFailed  Status = "failed"
	// StatusRefused is for a failure that trying again is unlikely to mend.
	StatusRefused Status = "refused"
)

// Step is the kind of request that brings a node closer to what is wanted.
type Step string

// The steps.
const (
	// StepSend writes the file's content and attributes to the target.
	StepSend Step = "send"
	// StepCopy copies the node's object to the target, which may be its own
	// key, with the attributes that are wanted.
	StepCopy Step = "copy"
	// StepPark copies the node's object as it is to a temporary key, so that
	// its key can be reused while the node still reads from it.
	StepPark Step = "park"
	// StepMark writes a directory's marker, over one that is there.
	StepMark Step = "mark"
	// StepDelete deletes the version that the target expects.
	StepDelete Step = "delete"
	// StepUnmark deletes a directory's marker, if there is one.
	StepUnmark Step = "unmark"
	// StepDissolve lists the old prefix of a renamed directory, so that each
	// entry becomes a node that moves on its own.
	StepDissolve Step = "dissolve"
	// StepSettle only finds out what became of the node's open attempt.
	StepSettle Step = "settle"
)

// PlanRequest asks for jobs.
type PlanRequest struct {
	// Limit bounds the jobs other than StepDelete, and DeleteLimit those.
	Limit       int `json:"limit"`
	DeleteLimit int `json:"delete_limit"`
	// Busy names the nodes whose jobs the caller holds.
	Busy []node.ID `json:"busy,omitempty"`
}

// Plan is the jobs that can run now, in any order and all at once.
type Plan struct {
	Jobs []Job `json:"jobs,omitempty"`
	// Next is when the first job that was left out is due; zero if there is none.
	Next time.Time `json:"next,omitzero"`
}

// Job is one step for one node, with the node as it was at AsOf. The key of a
// StepDelete or StepUnmark is reserved; the other writes reserve theirs by Begin.
type Job struct {
	Step   Step             `json:"step"`
	Target store.Target     `json:"target"`
	Entry  Entry            `json:"entry"`
	Path   node.Path        `json:"path"`
	AsOf   journal.Position `json:"as_of"`
	// Replaces is the deleted node whose object the target expects, if any.
	Replaces node.ID `json:"replaces,omitempty"`
	// Forebear is the node whose guards a saved file takes over, if it is not the one that it Replaces.
	Forebear *node.Node `json:"forebear,omitempty"`
	// Content is the first page of the content, for StepSend.
	Content Content `json:"content,omitzero"`
	// Early says that a writer is still at work: send whole parts, and complete nothing yet.
	Early bool `json:"early,omitempty"`
	// Contested says that an open conflict needs the target's object, so that this change is in conflict too.
	Contested bool `json:"contested,omitempty"`
	// Since is the time of the oldest change that is not in the bucket.
	Since time.Time `json:"since"`
	// Failures counts the jobs before this one that failed, and Error is the last one's.
	Failures int    `json:"failures,omitempty"`
	Error    string `json:"error,omitempty"`
}

// Attempt is the writes to one target whose outcome is not known yet.
type Attempt struct {
	Step   Step         `json:"step"`
	Target store.Target `json:"target"`
	// Tries has the newest last. An older one may still land, if its request
	// was only slow.
	Tries []Try `json:"tries,omitempty"`
	// Upload and PartSize describe the multipart upload, if there is one.
	Upload   store.UploadID `json:"upload,omitempty"`
	PartSize int64          `json:"part_size,omitempty"`
}

// Try says what the object will stand for if one write lands.
type Try struct {
	WriteID  objmeta.WriteID  `json:"write_id"`
	Size     int64            `json:"size"`
	DataSent node.Generation  `json:"data_sent"`
	AttrSent node.Generation  `json:"attr_sent"`
	AsOf     journal.Position `json:"as_of"`
	// Renames says that the provider moves the object itself, headers and all,
	// so that the write ID will not be in them.
	Renames bool `json:"renames,omitempty"`
	// Tags are those of a copy or a multipart upload, which a provider may drop.
	Tags store.Tags `json:"tags,omitempty"`
	// OnlyMD5 says that the multipart upload began before a cheaper checksum was known to work.
	OnlyMD5 bool `json:"only_md5,omitempty"`
}

// Try returns the try that would carry out the job under a write ID.
func (j *Job) Try(id objmeta.WriteID) Try {
	e := &j.Entry
	if j.Step == StepPark {
		return Try{WriteID: id, Size: e.ObjectSize, DataSent: e.DataSent, AttrSent: e.AttrSent}
	}
	return Try{WriteID: id, Size: e.Size, DataSent: e.Gen, AttrSent: e.Gen, AsOf: j.AsOf}
}

// Writing reports whether the node has an attempt that may have made an object.
func (e *Entry) Writing() bool { return e.Attempt != nil && len(e.Attempt.Tries) > 0 }

// Landed reports whether the object found at the attempt's target is a write
// of ours, and returns its receipt.
func (e *Entry) Landed(found store.Object) (Receipt, bool) {
	if e.Attempt == nil || found.Headers == nil {
		return Receipt{}, false
	}
	id := objmeta.Decode(*found.Headers).WriteID
	tries := e.Attempt.Tries
	i := slices.IndexFunc(tries, func(try Try) bool { return try.WriteID == id })
	if i < 0 && found.ETag == e.ETag && found.ETag != e.Attempt.Target.Expect {
		i = slices.IndexFunc(tries, func(try Try) bool { return try.Renames })
	}
	if i < 0 || tries[i].Size != found.Size {
		return Receipt{}, false
	}
	return Receipt{Node: e.ID, WriteID: tries[i].WriteID, ETag: found.ETag, Modified: found.Modified, Inferred: true}, true
}

// Intent is a write that is about to be sent. A Try with the write ID of an
// earlier one takes its place.
type Intent struct {
	Node   node.ID      `json:"node"`
	Step   Step         `json:"step"`
	Target store.Target `json:"target"`
	Try    Try          `json:"try"`
	// Upload and PartSize are recorded in the attempt. Another upload ID than
	// before drops the saved parts.
	Upload   store.UploadID `json:"upload,omitempty"`
	PartSize int64          `json:"part_size,omitempty"`
	// Unchanged makes Begin fail with ErrRewritten unless the first Try.Size
	// bytes of the file are still those of generation Try.DataSent. Bytes read
	// from the container before the call are then known to be of that generation.
	Unchanged bool `json:"unchanged,omitempty"`
}

// SentPart is a part that the server has.
type SentPart struct {
	Node   node.ID        `json:"node"`
	Upload store.UploadID `json:"upload"`
	store.Part
	Length int64 `json:"length"`
	// Gen is the generation that the part was read from.
	Gen node.Generation `json:"gen"`
}

// Receipt is a write that has landed.
type Receipt struct {
	Node     node.ID         `json:"node"`
	WriteID  objmeta.WriteID `json:"write_id"`
	ETag     store.ETag      `json:"etag"`
	Modified time.Time       `json:"modified"`
	// Inferred says that the object was found, and no reply seen. Whether a
	// rename has removed its source is then not known.
	Inferred bool `json:"inferred,omitempty"`
}

// Dissolution ends the listing of a renamed directory's old prefix.
type Dissolution struct {
	Dir    node.ID   `json:"dir"`
	Prefix store.Key `json:"prefix"`
	// Marker is the headers of the marker at the prefix, if there is one.
	Marker *store.Headers `json:"marker,omitempty"`
}

// Collision is another client's change to a key that a job depends on.
type Collision struct {
	Node node.ID `json:"node"`
	// Revision is that of the node's remote half, in the job.
	Revision uint64    `json:"revision"`
	Key      store.Key `json:"key"`
	// Found is what the key holds now; nil if it was deleted.
	Found *store.Object `json:"found,omitempty"`
}

// Failure is a job that did not succeed.
type Failure struct {
	Node    node.ID   `json:"node"`
	Error   string    `json:"error"`
	Refused bool      `json:"refused,omitempty"`
	Refusal Refusal   `json:"refusal,omitempty"`
	RetryAt time.Time `json:"retry_at"`
}

// Refusal is why the bucket refused a change, where a local disk has an errno for that.
type Refusal string

// The refusals.
const (
	RefusalDenied Refusal = "denied"
	RefusalQuota  Refusal = "quota"
)
