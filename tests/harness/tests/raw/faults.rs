//! Injected failures.

use crate::rig::*;
use ash::vk;
use harness::{Config, Gate, RawGpu};

const NO_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
const LOST: vk::Result = vk::Result::ERROR_DEVICE_LOST;

#[test]
fn only_the_chosen_call_fails() {
    let gpu = RawGpu::new();
    gpu.faults().fail_nth(1, NO_MEMORY);
    let fences = [(); 3].map(|()| unsafe { gpu.device.create_fence(&Default::default(), None) });
    assert_eq!(fences.map(Result::err), [None, Some(NO_MEMORY), None]);
    assert_eq!((gpu.faults().calls(), gpu.faults().clear()), (3, vec!["vkCreateFence"]));
    fences.into_iter().flatten().for_each(|fence| unsafe { gpu.device.destroy_fence(fence, None) });
}

#[test]
fn a_failed_submission_through_an_extension_can_be_retried() {
    let gpu = RawGpu::with(Config { api_version: vk::API_VERSION_1_2, hide_sync2: false, ..Config::default() });
    let sync2 = ash::khr::synchronization2::Device::new(&gpu.instance, &gpu.device);
    gpu.faults().fail_named("vkQueueSubmit", 0, NO_MEMORY);
    unsafe {
        let fence = gpu.device.create_fence(&Default::default(), None).unwrap();
        let submit = || sync2.queue_submit2(gpu.queues[0].handle, &[Default::default()], fence);
        assert_eq!([submit(), submit()], [Err(NO_MEMORY), Ok(())]);
        gpu.device.wait_for_fences(&[fence], true, u64::MAX).unwrap();
        gpu.device.destroy_fence(fence, None);
    }
}

#[test]
fn a_lost_device_wakes_a_waiter_and_stays_lost() {
    let rig = Rig::new(Config::default());
    let (gpu, buffer) = (&rig.gpu, rig.buffer());
    let gate = unsafe { gpu.hold(gpu.queues[0].handle) };
    rig.submit(0, &[], &[], |c| c.fill(buffer));
    let (calls, semaphores) = (gpu.faults().calls(), [gate.semaphore()]);
    std::thread::scope(|scope| {
        let never = vk::SemaphoreWaitInfo::default().semaphores(&semaphores).values(&[Gate::VALUE + 1]);
        let waiter = scope.spawn(move || unsafe { gpu.device.wait_semaphores(&never, u64::MAX) });
        while gpu.faults().calls() == calls {
            std::thread::yield_now();
        }
        gpu.faults().lose_device();
        assert_eq!(waiter.join().unwrap(), Err(LOST));
    });
    assert_eq!(unsafe { gpu.device.get_semaphore_counter_value(semaphores[0]) }, Err(LOST));
    assert_eq!(unsafe { gpu.device.queue_submit(gpu.queues[0].handle, &[], vk::Fence::null()) }, Err(LOST));
}
