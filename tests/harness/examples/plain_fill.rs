//! Fills a buffer twice on a device of its own, with a barrier between unless given an argument.
//! The harness's tests run it to see what the layers print under a program that knows nothing of them.

use ash::vk;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // SAFETY: each handle is used with its parent, and destroyed once the device is idle.
    unsafe {
        let entry = ash::Entry::load()?;
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_1);
        let instance =
            entry.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)?;
        let gpu = instance.enumerate_physical_devices()?[0];
        println!("{} families", instance.get_physical_device_queue_family_properties(gpu).len());
        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let device = instance.create_device(gpu, &vk::DeviceCreateInfo::default().queue_create_infos(&queues), None)?;
        let buffer = device
            .create_buffer(&vk::BufferCreateInfo::default().size(64).usage(vk::BufferUsageFlags::TRANSFER_DST), None)?;
        let types = instance.get_physical_device_memory_properties(gpu).memory_types;
        let host = types.iter().position(|it| it.property_flags.contains(vk::MemoryPropertyFlags::HOST_VISIBLE));
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(65536)
            .memory_type_index(host.ok_or("no host memory")? as u32);
        let memory = device.allocate_memory(&info, None)?;
        device.bind_buffer_memory(buffer, memory, 0)?;
        let pool = device.create_command_pool(&Default::default(), None)?;
        let cbs = device.allocate_command_buffers(
            &vk::CommandBufferAllocateInfo::default().command_pool(pool).command_buffer_count(1),
        )?;
        device.begin_command_buffer(cbs[0], &Default::default())?;
        device.cmd_fill_buffer(cbs[0], buffer, 0, 64, 1);
        if std::env::args().len() == 1 {
            let (stage, write) = (vk::PipelineStageFlags::TRANSFER, vk::AccessFlags::TRANSFER_WRITE);
            let barrier = vk::MemoryBarrier::default().src_access_mask(write).dst_access_mask(write);
            device.cmd_pipeline_barrier(cbs[0], stage, stage, Default::default(), &[barrier], &[], &[]);
        }
        device.cmd_fill_buffer(cbs[0], buffer, 0, 64, 2);
        device.end_command_buffer(cbs[0])?;
        device.queue_submit(
            device.get_device_queue(0, 0),
            &[vk::SubmitInfo::default().command_buffers(&cbs)],
            vk::Fence::null(),
        )?;
        device.device_wait_idle()?;
        device.destroy_command_pool(pool, None);
        device.destroy_buffer(buffer, None);
        device.free_memory(memory, None);
        device.destroy_device(None);
        instance.destroy_instance(None);
    }
    Ok(())
}
